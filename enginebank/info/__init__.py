"""What a bank holds and what it lacks, for programs and for people."""
