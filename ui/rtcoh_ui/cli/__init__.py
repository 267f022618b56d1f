"""The rtcoh command. Modules here import numpy and the library late, so that --help is instant."""
