"""Running a job over a book: threads, parts, clusters, and the folder that the results are published in."""
