import assert from "node:assert/strict";
import { test } from "node:test";
import { agentOf, workflow } from "../support/project.ts";

const headersFor = async (t, headers, v) =>
  (await agentOf(t, workflow({ apiResponse: { response: 1, headers } })).run({ query: { v } })).headers;

test("a value cannot add an attribute to a cookie", (t) =>
  assert.rejects(
    headersFor(t, { "Set-Cookie": ["a={{ v }}; Path=/"] }, "x;Domain=e.test"),
    /cannot put a ;/,
  ));

test("a value stays within the quotes of a download's name", async (t) => {
  assert.deepEqual(await headersFor(t, { "Content-Disposition": 'attachment; filename="{{ v }}"' }, 'a";b'), {
    "Content-Disposition": 'attachment; filename="a\\";b"',
  });
});
