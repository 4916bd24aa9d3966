"""The shipped blocks. A module put in one of these folders is found without being listed anywhere."""
