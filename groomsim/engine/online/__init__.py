"""Online grooming: lightpaths are set up and torn down as requests come and go."""
