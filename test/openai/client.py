"""Asks the agent at the given address through the openai package, and prints what it got as JSON."""
import json
import sys

import openai

client = openai.OpenAI(base_url=sys.argv[1], api_key=sys.argv[2])
messages = [{"role": "user", "content": "Hel|lo"}]
got = [
    client.models.list().data[0].id,
    client.chat.completions.create(model="ask", messages=messages).choices[0].message.content,
    client.responses.create(model="ask", input=messages).output_text,
]
with client.chat.completions.stream(model="ask", messages=messages) as stream:
    got.append(stream.get_final_completion().choices[0].message.content)
with client.responses.stream(model="ask", input=messages) as stream:
    got.append(stream.get_final_response().output_text)
try:
    list(client.responses.create(model="ask", input="a|BREAK", stream=True))
except openai.APIError as error:
    got.append(error.message)
print(json.dumps(got))
