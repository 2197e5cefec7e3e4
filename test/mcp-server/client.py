"""Calls a tool with Python's MCP client, given a URL or a command, and prints what it got."""
import asyncio
import json
import os
import sys

from mcp import Client, StdioServerParameters


async def main(where, *args):
    server = StdioServerParameters(command=where, args=list(args), env=dict(os.environ)) if args else where
    async with Client(server) as client:
        listed = await client.list_tools()
        result = await client.call_tool("greet", {"name": "Ada"})
        print(json.dumps({"first": listed.tools[0].name, "result": result.structured_content}))


asyncio.run(main(*sys.argv[1:]))
