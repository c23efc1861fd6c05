"""One database for any number of replicas. Only this package imports psycopg."""
