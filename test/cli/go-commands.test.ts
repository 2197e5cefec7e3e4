import assert from "node:assert/strict";
import { test } from "node:test";
import { validateCommand } from "../../src/cli/develop/validate-command.ts";
import { findModels } from "../../src/cli/ship/include-models.pack.ts";
import { loadFiles, quietIo, respond, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

function validate(t, config, resource = respond(1)) {
  const root = folder(t, { ...workflow(resource), "config.yaml": config });
  const io = quietIo(t, { KDEPS_CONFIG_PATH: `${root}/config.yaml` });
  return { io, ended: validateCommand(io).parseAsync([root], { from: "user" }) };
}

test("validate reports config.yaml's mistakes with the project's", async (t) => {
  const { io, ended } = validate(t, "llm: {strategy: fastest, bakend: openai}\n", respond("{{ a"));
  await assert.rejects(ended, /Cannot use .*config.yaml/);
  for (const said of [/never closed/, /strategy must be/, /Did you mean "backend"/])
    assert.match(io.written, said);
});

test("a misspelt key in config.yaml only warns", async (t) => {
  const { io, ended } = validate(t, "llm: {bakend: openai}\n");
  await ended;
  assert.match(io.written, /"bakend" is unknown.*Validation successful/s);
});

test("--include-models says to use a llamafile's GGUF", async (t) => {
  const include = (keys, io) => {
    const project = loadFiles(t, workflow({ chat: { model: "tiny.llamafile", prompt: "p", ...keys } }));
    return findModels(project.plan, project, io);
  };
  await t.test("in an error", (t) => {
    assert.throws(() => include({}, quietIo(t)), { message: /llamafiles are not carried/, hint: /GGUF/ });
  });
  await t.test("in a warning, if a running llamafile is to answer", (t) => {
    const io = quietIo(t);
    assert.deepEqual(include({ backend: "file" }, io).names, []);
    assert.match(io.written, /llamafiles are not carried.*GGUF/);
  });
});
