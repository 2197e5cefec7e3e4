import assert from "node:assert/strict";
import { test } from "node:test";
import { modelOptionsOf } from "../../src/actions/chat/model-options.ts";
import { agentOf, loadFiles, result, workflow } from "../support/project.ts";
import { LOOKUP, lookup, scripted } from "./support.ts";

test("each provider's spelling of an option is understood", () => {
  for (const [key, meaning, ...spellings] of [
    ["toolChoice", "required", "required", "ANY", { type: "any" }],
    [
      "toolChoice",
      { name: "f" },
      "f",
      { name: "f" },
      { type: "tool", name: "f" },
      { type: "function", function: { name: "f" } },
    ],
    ["promptCaching", true, true, "true", { enabled: true }],
    ["reasoning", "off", "off", false, "none"],
    ["reasoning", "high", "High", { effort: "high" }],
    ["api", "responses", "responses"],
  ])
    for (const spelling of spellings)
      assert.deepEqual(modelOptionsOf({ [key]: spelling }, assert.fail), { [key]: meaning });
});

test("a value that means nothing gets a warning, and the chat still runs", async (t) => {
  const { chat } = await scripted(t, ["a"]);
  const files = workflow({
    chat: { ...chat, toolChoice: [1], promptCaching: "sometimes", reasoning: 3, api: "v2" },
  });
  assert.deepEqual(
    loadFiles(t, files)
      .warnings.map((message) => message.split(" ")[0])
      .sort(),
    ["api", "promptCaching", "reasoning", "toolChoice"],
  );
  assert.equal(await agentOf(t, files).ask(), "a");
});

for (const toolChoice of ["required", "lookup"])
  test(`toolChoice: ${toolChoice} forces only the first turn`, async (t) => {
    const { chat, bodies } = await scripted(t, ({ tool_choice = "auto" }) =>
      tool_choice === "auto" ? "done" : { tool: "lookup" },
    );
    assert.equal(await result(t, [lookup(), { chat: { ...chat, ...LOOKUP, toolChoice } }]), "done");
    assert.equal(bodies().length, 2);
  });

test("toolChoice: none runs no tool, even if the server calls one", async (t) => {
  const { chat, bodies } = await scripted(t, [{ text: "a", tool: "lookup" }]);
  await result(t, [lookup(), { chat: { ...chat, ...LOOKUP, toolChoice: "none" } }]);
  assert.equal(bodies().length, 1);
});

test("the choice of a tool that is not offered is ignored, with a warning", async (t) => {
  const { chat } = await scripted(t, ["a"]);
  const { ask, io } = agentOf(t, workflow({ chat: { ...chat, toolChoice: "lookup" } }));
  assert.equal(await ask(), "a");
  assert.match(io.written, /toolChoice is ignored, since there is no tool "lookup"/);
});

test("reasoning reaches the provider", async (t) => {
  const { chat, bodies } = await scripted(t, ["a"]);
  await result(t, { chat: { ...chat, reasoning: "high", api: "chat" } });
  assert.equal(bodies()[0].reasoning_effort, "high");
});

test("files takes a PDF, and refuses what is neither that nor an image", async (t) => {
  const { chat, bodies } = await scripted(t, ["a"]);
  const files = { "docs/a.pdf": "%PDF-1.4\n", "a.txt": "text" };
  const send = (name) => result(t, { chat: { ...chat, files: name } }, {}, { files });
  await send("docs/a.pdf");
  assert.deepEqual(bodies()[0].messages[0].content.find(({ type }) => type === "file").file, {
    filename: "a.pdf",
    file_data: `data:application/pdf;base64,${btoa("%PDF-1.4\n")}`,
  });
  await assert.rejects(send("a.txt"), /"a.txt" is not a JPEG, PNG, GIF or WebP image, or a PDF/);
});
