"""``python -m geosolar``."""

from geosolar.cli.main import main

if __name__ == "__main__":
    main()
