"""As a site's owner, keeps swapping its folders and files for links to what lies outside."""
import ctypes
import os
import random
import sys

root, outside, seed = sys.argv[1:]
choose = random.Random(seed).choice
libc = ctypes.CDLL(None)
HERE, EXCHANGE = -100, 2

os.chdir(root)
pairs = []
for owner in os.listdir(outside):
    os.mkdir(f"folder-{owner}")
    for name in (f"folder-{owner}/file", f"file-{owner}", f"spare-{owner}"):
        open(name, "w").close()
    os.symlink(f"{outside}/{owner}", f"folder-{owner}.link")
    os.symlink(f"{outside}/{owner}/file", f"file-{owner}.link")
    pairs += [(f"{kind}-{owner}", f"{kind}-{owner}.link") for kind in ("folder", "file")]
own = [os.open(f"{name}", os.O_RDONLY) for name, _ in pairs]
own += [os.open(f"{name}/file", os.O_RDONLY) for name, _ in pairs[::2]]
print("ready", flush=True)

while True:
    one, other = choose(pairs)
    libc.renameat2(HERE, one.encode(), HERE, other.encode(), EXCHANGE)
    # Gives the walk something to repair each time.
    os.fchmod(choose(own), 0o707)
    # A hard link that lasts only a moment, in the place of a file of the owner's.
    victim = choose(["root", "dev", "www-data"])
    os.link(f"{outside}/{victim}/file", "hard")
    for _ in range(2):
        libc.renameat2(HERE, b"hard", HERE, f"spare-{victim}".encode(), EXCHANGE)
    os.unlink("hard")
