"""Prints the folder for Python packages under a prefix, relative to it.

sysconfig will not do: on Debian, what it names under /usr is not searched.
"""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1])
searched = [Path(folder) for folder in (*site.getsitepackages(), site.getusersitepackages())]
under_prefix = [folder.relative_to(prefix) for folder in searched if folder.is_relative_to(prefix)]
usual = Path("lib", f"python{sys.version_info.major}.{sys.version_info.minor}", "site-packages")
print(next((folder for folder in under_prefix if folder.parts[0].startswith("lib")), usual))
