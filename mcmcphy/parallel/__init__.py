"""Transport between processes, and nothing else.

The *world* is all the processes of a job: one, local workers, or MPI ranks. Rank 0 sets tasks for the *worker pool*. A
*communicator* joins the processes that share one run.

Messages between two ranks arrive in order, and a failure in any process is raised once, on rank 0.
"""
