"""Where work runs and what is remembered of it: the runner, its journal, and the pools of workers."""
