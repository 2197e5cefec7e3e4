"""Run in a network namespace of its own. Starts the given agent there, and prints the tokens of one streamed answer."""
import fcntl
import json
import socket
import struct
import subprocess
import sys

import openai

# A new namespace has only a loopback interface, and that is down.
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
fcntl.ioctl(socket.socket(), SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))

agent = subprocess.Popen([sys.argv[1], "--port", "8000"], stderr=subprocess.PIPE, text=True)
try:
    next(line for line in agent.stderr if "is ready" in line)
    stream = openai.OpenAI(base_url="http://127.0.0.1:8000/v1", api_key="none").chat.completions.create(
        model="ask", messages=[{"role": "user", "content": "What is the capital of France?"}], stream=True
    )
    print(json.dumps([text for chunk in stream if (text := chunk.choices[0].delta.content)]))
finally:
    agent.terminate()
    agent.communicate()
