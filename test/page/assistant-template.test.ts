import assert from "node:assert/strict";
import { readFileSync, realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { serve, succeeds } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { folder } from "../support/sandbox.ts";

test("the assistant template", async (t) => {
  const project = join(realpathSync(folder(t)), "aide");
  const { stdout } = await succeeds(t, ["new", project, "--template", "assistant"]);

  await t.test("comes with the settings for an MCP client", () => {
    assert.deepEqual(JSON.parse(/\{"mcpServers.*/.exec(stdout)[0]), {
      mcpServers: { aide: { command: join(project, "dist/aide"), args: ["--mcp"] } },
    });
  });

  await t.test("passes its own tests with no model", async (t) => {
    assert.match((await succeeds(t, ["test", project])).stdout, /3 passed/);
  });

  await t.test("streams an answer for which the model used its tool", async (t) => {
    const call = { name: "calculator", arguments: '{"expression": "17 * 23"}' };
    const provider = await model(t, "openai", [{ calls: [call] }, "It is 391."]);
    const file = join(project, "resources/answer.yaml");
    const keys = `model: some-model\n  backend: openai\n  apiKey: none\n  baseUrl: ${provider.url}`;
    writeFileSync(file, readFileSync(file, "utf8").replace("model: llama3.2", keys));
    const { url } = await serve(t, project);
    const { text } = await send(url, "/ask", {
      method: "POST",
      headers: { Accept: "text/event-stream" },
      json: { prompt: "What is 17 times 23?" },
    });
    assert.match(text, /event: token\n.*event: result\n.*It is 391\./s);
    assert.match(provider.bodies()[1].messages.at(-1).content, /391/);
  });
});
