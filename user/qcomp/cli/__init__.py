"""What turns a method into a program: parameters, manual pages, streaming and error reports."""
