"""press-tab.py SHELL SETUP LINE...: types each line into a real shell, and presses Tab.

Prints, as JSON, what each line has become.
"""
import json, os, pty, re, sys

shell, setup, *lines = sys.argv[1:]
START = {
    "bash": ["bash", "--norc", "-i"],
    "zsh": ["zsh", "-f", "-i"],
    "fish": ["fish", "--private", "-i"],
}
# Ctrl-T writes the line between two marks, and empties it.
BIND = {
    "bash": r"""show() { printf '\36%s\37' "$READLINE_LINE"; READLINE_LINE=; }; bind -x '"\C-t": show'""",
    "zsh": r"""show() { printf '\36%s\37' "$BUFFER"; BUFFER=; }; zle -N show; bindkey -e '^T' show""",
    "fish": r"""function show; printf '\36%s\37' (commandline); commandline ''; end; bind \ct show""",
}

pid, terminal = pty.fork()
if pid == 0:
    os.execvpe(shell, START[shell], {**os.environ, "TERM": "dumb"})


def type_and_read(keys):
    os.write(terminal, keys.encode())
    seen = b""
    while not (shown := re.search(b"\x1e(.*)\x1f", seen, re.S)):
        seen += os.read(terminal, 65536)
    return shown[1].decode()


type_and_read(f"{setup}; {BIND[shell]}; printf '\\36\\37'\n")
print(json.dumps([type_and_read(f"{line}\t\x14") for line in lines]))
