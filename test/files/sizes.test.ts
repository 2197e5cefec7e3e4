// Text and bytes of every size, into and out of `file` and `email`, through the executable.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { api, respond, workflow, yaml } from "../support/project.ts";
import { folder, writeFiles } from "../support/sandbox.ts";
import { sampleBytes, sampleText, sha256, sizesFor } from "../support/sizes.ts";
import { mailServer } from "../support/smtp.ts";

const CONTENT = "{{ output('in').content }}";
const MAIL = { smtpConnection: "main", from: "ada@a.test", to: "bo@a.test" };
const on = (route) => ({ validations: { routes: [route] } });

const RESOURCES = [
  { actionId: "in", ...on("/sized"), file: { operation: "read", path: "in" } },
  {
    actionId: "out",
    requires: ["in"],
    ...on("/sized"),
    before: [
      { file: { operation: "write", path: "written", content: CONTENT } },
      { file: { operation: "copy", source: "written", path: "copied" } },
      { file: { operation: "append", path: "copied", content: CONTENT } },
      { file: { operation: "move", source: "copied", path: "twice" } },
    ],
    email: {
      ...MAIL,
      body: `{{ get('asBody') ? output('in').content : '' }}`,
      attachments: [
        `{{ get('asBody') ? nil : {name: 'value', content: output('in').content} }}`,
        "{{ get('small') ? 'in' : nil }}",
      ],
    },
  },
  {
    actionId: "forward",
    ...on("/upload"),
    email: { ...MAIL, attachments: "{{ [get('picture'), get('notes'), get('notes', 'filepath')] }}" },
  },
  respond("{{ type(output('in')?.content) }}", { requires: ["out", "forward"] }),
];

test("through the executable", async (t) => {
  const { port, mails } = await mailServer(t, { disabledCommands: ["STARTTLS"], authOptional: true });
  const root = folder(t, {
    ...workflow(RESOURCES, api()),
    "config.yaml": yaml({ smtp_connections: { main: { host: "127.0.0.1", port } } }),
  });
  const { url } = await serve(t, root, { env: { KDEPS_CONFIG_PATH: join(root, "config.yaml") } });
  const hashOf = (name) => sha256(readFileSync(join(root, name)));

  for (const type of ["string", "bytes"]) {
    for (const size of sizesFor(type === "bytes")) {
      await t.test(
        `${size} bytes as ${type} are read, written, copied, appended, moved and attached exactly`,
        async () => {
          const content = type === "bytes" ? sampleBytes(size) : Buffer.from(sampleText(size));
          writeFiles(root, { in: content });
          const small = size <= 1_000_000;
          const { json } = await send(url, "/sized", { json: { small } });
          assert.equal(json.data, size === 0 ? "string" : type);
          assert.deepEqual(
            [hashOf("written"), hashOf("twice")],
            [sha256(content), sha256(Buffer.concat([content, content]))],
          );
          assert.deepEqual(
            mails.pop().attachments.map((each) => sha256(each.content)),
            Array(small ? 2 : 1).fill(sha256(content)),
          );
        },
      );
    }
  }

  for (const size of sizesFor(false)) {
    await t.test(`${size} bytes of text arrive as a mail's body`, async () => {
      writeFiles(root, { in: sampleText(size) });
      await send(url, "/sized", { json: { asBody: true } });
      // Mail has one kind of line end, and ends in one.
      assert.equal(
        sha256((mails.pop().text ?? "").trimEnd()),
        sha256(sampleText(size).replaceAll("\r\n", "\n").trimEnd()),
      );
    });
  }

  await t.test("an upload is attached under its own name, with its exact bytes", async () => {
    const [picture, notes] = [sampleBytes(100), Buffer.from("caf\xe9\r\n", "latin1")];
    const body = new FormData();
    body.set("picture", new Blob([picture], { type: "image/png" }), "invoice é.png");
    body.set("notes", new Blob([notes]), "notes.txt");
    assert.equal((await fetch(`${url}/upload`, { method: "POST", body })).status, 200);
    assert.deepEqual(
      mails.pop().attachments.map(({ filename, contentType, content }) => [filename, contentType, content]),
      [
        ["invoice é.png", "image/png", picture],
        ["notes.txt", "text/plain", notes],
        ["notes.txt", "text/plain", notes],
      ],
    );
  });
});
