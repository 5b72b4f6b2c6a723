def block_solver(*a): raise NotImplementedError
