"""``python -m agp``."""

from agp.cli import main

if __name__ == "__main__":
    main()
