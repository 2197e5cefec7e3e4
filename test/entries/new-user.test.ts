// Slips that a first project makes, each of which once gave a wrong result without a word.
import assert from "node:assert/strict";
import { test } from "node:test";
import { readMigrationFile } from "../../src/databases/migrations/script.ts";
import { reportFailure } from "../../src/doors/failure.ts";
import { decodeText } from "../../src/platform/content/decode-text.ts";
import { KDEPS, start } from "../support/kdeps.ts";
import { agentOf, loadFiles, respond, result, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

test("a stray byte garbles no other accent", () => {
  assert.equal(
    decodeText(Buffer.concat([Buffer.from("Brontë 日本 caf"), Buffer.from([0xe9])])),
    "Brontë 日本 caf\ufffd",
  );
});

test("a misspelt input is warned of", (t) => {
  const entries = [{ name: "go", target: "main", inputs: [{ name: "title" }] }];
  const { text } = loadFiles(t, workflow(respond("{{ inputs.titel }}"), {}, { entries }));
  assert.match(text, /No entry has an input "titel".*Did you mean "title"/s);
});

test("a report on a redirected /dev/stdout is not overwritten by the result", async (t) => {
  const file = { operation: "write", path: "/dev/stdout", content: "a long report\n" };
  const cwd = folder(t, workflow(respond("done", { file })));
  const { stdout } = await start(t, ["sh", "-c", '"$@" run . > out; cat out', "sh", ...KDEPS], { cwd }).ended;
  assert.equal(stdout, "a long report\ndone\n");
});

test("a migration whose down section comes first is refused", () => {
  const bytes = Buffer.from("-- migrate:down\nDROP TABLE u;\n-- migrate:up\nCREATE TABLE u (a);");
  assert.throws(() => readMigrationFile("2.sql", "2.sql", bytes), /2.sql:3 has its up section after/);
});

test("a predicate may be a map", async (t) => {
  assert.deepEqual(await result(t, respond("{{ map([1], {n: #}) }}")), [{ n: 1 }]);
});

test("a failed check can name its error", async (t) => {
  const validations = { check: "false", error: { code: 409, name: "DUPLICATE", message: "Twice" } };
  const { agent, run } = agentOf(t, workflow(respond(1, { validations })));
  assert.deepEqual(reportFailure(await run().catch((error) => error), "id", agent.host), {
    status: 409,
    error: { code: "DUPLICATE", message: "Twice" },
  });
});
