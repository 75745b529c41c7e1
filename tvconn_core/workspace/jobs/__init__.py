"""The queue, and the workers that take from it.

    Desk -> JobQueue <- Dispatcher -> LocalPool or CeleryPool -> WorkerProcess -> run_step

Only the server's machine opens the queue. Workers are told what to do, and write plain files.
"""
