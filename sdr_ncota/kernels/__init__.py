"""Every compiled loop and intrinsic. Each is tested against the plain expression it stands for."""
