import assert from "node:assert/strict";
import { test } from "node:test";
import OpenAI from "openai";
import { scripted } from "../chat/support.ts";
import { withEntries } from "../entries/support.ts";
import { serve } from "../support/kdeps.ts";
import { folder } from "../support/sandbox.ts";

test("an answer that the model did not finish", async (t) => {
  const { chat } = await scripted(t, [{ text: "Once upon", finish: "length" }]);
  const files = withEntries({ ask: { target: "ask", model: true } }, [{ actionId: "ask", chat }]);
  const client = new OpenAI({ baseURL: `${(await serve(t, folder(t, files))).url}/v1`, apiKey: "none" });
  const request = { model: "ask", messages: [{ role: "user", content: "Go" }] };

  await t.test("has the finish reason length", async () => {
    assert.equal((await client.chat.completions.create(request)).choices[0].finish_reason, "length");
  });

  await t.test("has it in a stream too", async () => {
    const { choices } = await client.chat.completions.stream(request).finalChatCompletion();
    assert.equal(choices[0].finish_reason, "length");
  });

  await t.test("is an incomplete response", async () => {
    assert.equal((await client.responses.create({ model: "ask", input: "Go" })).status, "incomplete");
  });
});
