"""drupal-tree.py ENTRIES: fills the working folder with empty files, shaped like a Drupal site.

A third is code, at about five files a folder. The rest is uploads, at 200 a folder.
"""
import os
import sys

entries = int(sys.argv[1])


def fill(top, count, files_each, ending):
    for folder in range(count // (files_each + 1)):
        path = f"{top}/part{folder // 400}/group{folder // 20 % 20}/item{folder % 20}"
        os.makedirs(path)
        for number in range(files_each):
            os.mknod(f"{path}/SomeLongerName{number}{ending}", 0o644)


fill("web/core", entries // 6, 5, ".php")
fill("vendor", entries // 6, 5, ".php")
fill("web/sites/default/files", entries * 2 // 3, 200, ".jpg")
for name in ("web/index.php", "web/sites/default/settings.php"):
    os.mknod(name, 0o644)
