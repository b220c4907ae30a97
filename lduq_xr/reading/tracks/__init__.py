"""Tables and files of fixes → the standard tracks."""
