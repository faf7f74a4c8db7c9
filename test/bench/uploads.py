"""uploads.py: fills the working folder with 500,000 empty files in 25,000 folders."""
import os

for month in range(250):
    for item in range(99):
        folder = f"month{month}/item{item}"
        os.makedirs(folder)
        for number in range(20):
            os.mknod(f"{folder}/photo{number}.jpg", 0o660)
    for number in range(20):
        os.mknod(f"month{month}/document{number}.pdf", 0o660)
