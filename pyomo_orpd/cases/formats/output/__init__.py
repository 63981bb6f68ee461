"""Every file is written through this package, which never destroys a file of the user's."""
