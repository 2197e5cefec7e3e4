import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { agentOf, workflow } from "../support/project.ts";

test("a missing upload does not empty the file that it was to replace", async (t) => {
  const file = { operation: "write", path: "kept.txt", content: "{{ request.file('f', 'bytes') }}" };
  const { ask, root } = agentOf(t, { ...workflow({ file }), "kept.txt": "precious" });
  await assert.rejects(ask(), /the content is nil/);
  assert.equal(readFileSync(join(root, "kept.txt"), "utf8"), "precious");
});
