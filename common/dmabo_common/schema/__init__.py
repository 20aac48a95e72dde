"""The schemas of the study file and the site file, and their validation, with errors that name the file and line."""
