import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { existsSync } from "node:fs";
import { connect } from "node:net";
import { basename, join } from "node:path";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { safeFileName } from "../../src/doors/http/request/upload-file.ts";
import { send } from "../support/http.ts";
import { KDEPS, launch } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import { check, troublesomeText } from "../support/properties.ts";
import { eventually, folder, hasNamespaces, needs, outputOf, UNSHARE } from "../support/sandbox.ts";
import { sampleBytes } from "../support/sizes.ts";
import { formOf, PNG, serveCases } from "./support.ts";

const FORM = "application/x-www-form-urlencoded";
const MULTIPART = "multipart/form-data; boundary=b";
const part = (parameters, content) =>
  Buffer.concat(
    [`--b\r\nContent-Disposition: form-data; ${parameters}\r\n\r\n`, content, "\r\n"].map((each) =>
      Buffer.from(each),
    ),
  );
const multipart = (...parts) => Buffer.concat([...parts, Buffer.from("--b--\r\n")]);

test("what a request brings", async (t) => {
  const temporary = folder(t);
  const { url, root } = await serveCases(
    t,
    {
      sign: respond("{{ hmac('sha256', 'key', request.rawBody) }}"),
      body: respond(["{{ type(request.body) }}", "{{ request.body }}"]),
      tags: respond(["{{ get('tag') }}", "{{ request.paramValues('tag') }}"]),
      links: respond(["{{ request.header('link') }}", "{{ request.headerValues('Link') }}"]),
      hidden: respond(["{{ request.paramValues('tag') }}", "{{ request.headerValues('link') }}"], {
        validations: { routes: ["/hidden"], params: ["other"], headers: ["other"] },
      }),
      paths: respond(["{{ info('files') }}", "{{ map(info('files'), file(#)) }}"]),
      upload: respond(["{{ type(get('doc')) }}", "{{ get('doc') }}", "{{ request.file('doc', 'bytes') }}"]),
      moved: respond("{{ get('doc') }}", { exec: { command: "rm {{ get('doc', 'filepath') }}" } }),
    },
    { files: { "dot.png": PNG }, env: { TMPDIR: temporary, DEBUG: "true" } },
  );
  const ask = async (path, body, type, headers) =>
    (await send(url, path, { body, headers: { ...(type && { "content-type": type }), ...headers } })).json
      .data;
  const upload = async (path, ...parts) => (await send(url, path, await formOf(...parts))).json.data;
  const signature = (body) => createHmac("sha256", "key").update(body).digest("hex");

  await t.test("a signature over rawBody holds for every kind of body", async () => {
    const bodies = [
      ['{"b": 1.0, "a": "x"}', "application/json"],
      ['\ufeff{"a": 1}\r\n', "application/json"],
      [Buffer.from('{"a":"é"}', "latin1"), "application/json; charset=iso-8859-1"],
      [Buffer.from("\ufeffé", "utf16le"), "text/plain"],
      ["b=%7e+x&a=1&a=2", FORM],
      [" \n", "text/plain"],
      [PNG, "image/png"],
      [multipart(part('name="a"', "1")), MULTIPART],
      [
        Buffer.concat([
          Buffer.from("before\r\n"),
          multipart(part('name="a"; filename="a"', PNG)),
          sampleBytes(300_000),
        ]),
        MULTIPART,
      ],
    ];
    for (const [body, type] of bodies) {
      assert.equal(await ask("/sign", body, type), signature(body), type);
      assert.equal(
        await ask("/sign", gzipSync(body), type, { "content-encoding": "gzip" }),
        signature(body),
        type,
      );
    }
    assert.equal(await ask("/sign"), signature(""));
  });

  await t.test("a body that is not text is bytes, whatever it is called", async () => {
    for (const type of [
      "image/png",
      "application/octet-stream; charset=binary",
      FORM,
      "text/plain",
      undefined,
    ])
      assert.deepEqual(await ask("/body", PNG, type), ["bytes", PNG.toString("base64")], type);
  });

  await t.test("a repeated parameter gives its first value, and all on request", async () => {
    const both = ["a", ["a", "é b"]];
    assert.deepEqual(await ask("/tags?tag=a&x=1&tag=%C3%A9+b"), both);
    assert.deepEqual(await ask("/tags", "tag=a&tag=%C3%A9+b", FORM), both);
    assert.deepEqual(await upload("/tags", ["tag", "a"], ["tag", "é b"]), both);
    assert.deepEqual((await ask("/tags", '{"tag": ["a", 1]}'))[1], ["a", 1]);
    assert.deepEqual(await ask("/tags?tag"), ["", [""]]);
    assert.deepEqual(await ask("/tags"), [null, []]);
  });

  await t.test("a repeated header gives its first value, and all on request", async () => {
    const link = ["<a>, <b>", "<c>"];
    assert.deepEqual(await ask("/links", undefined, undefined, { link }), [link[0], link]);
    assert.deepEqual(await ask("/links"), [null, []]);
  });

  await t.test("validations hide all of a name's values", async () => {
    assert.deepEqual(await ask("/hidden?tag=a&tag=b", undefined, undefined, { link: ["a", "b"] }), [[], []]);
  });

  await t.test("any text survives a query, a form and a multipart field", () =>
    check(
      fc.asyncProperty(troublesomeText, async (tag) => {
        const encoded = String(new URLSearchParams({ tag }));
        assert.equal((await ask(`/tags?${encoded}`))[0], tag);
        assert.equal((await ask("/tags", encoded, FORM))[0], tag);
        assert.equal((await ask("/tags", multipart(part('name="tag"', tag)), MULTIPART))[0], tag);
      }),
    ),
  );

  await t.test("a field in Windows-1252 is decoded, and a binary one is bytes", async () => {
    assert.equal((await ask("/tags?tag=caf%E9%"))[0], "café%");
    assert.equal(
      (await ask("/tags", multipart(part('name="tag"', Buffer.from("café", "latin1"))), MULTIPART))[0],
      "café",
    );
    const escaped = PNG.toString("hex").replace(/../g, "%$&");
    assert.equal((await ask("/tags", `tag=${escaped}`, FORM))[0], PNG.toString("base64"));
  });

  await t.test("an upload is bytes or decoded text, and its exact bytes can be had", async () => {
    const base64 = PNG.toString("base64");
    const { data } = JSON.parse(
      outputOf("curl", ["-s", "--noproxy", "*", "-F", `doc=@${join(root, "dot.png")}`, `${url}/upload`]),
    );
    assert.deepEqual(data, ["bytes", base64, base64]);
    for (const saved of [
      Buffer.from("\ufeffété"),
      Buffer.from("\ufeffété", "utf16le"),
      Buffer.from("été", "latin1"),
    ])
      assert.deepEqual(await upload("/upload", ["doc", saved, "a.csv"]), [
        "string",
        "été",
        saved.toString("base64"),
      ]);
  });

  await t.test("an upload keeps its name, made safe, and two of one name stay apart", async () => {
    const names = [
      "invoice.png",
      "invoice.png",
      "請求書 (1).PDF",
      "-rf $(x)*.txt",
      ".env",
      `${"é".repeat(300)}.csv`,
    ];
    const [paths, contents] = await upload("/paths", ...names.map((name, at) => ["doc", `n${at}`, name]));
    assert.deepEqual(
      paths.map((path) => basename(path)),
      ["invoice.png", "invoice.png", "請求書_1_.PDF", "_-rf_x_.txt", "_.env", `${"é".repeat(90)}.csv`],
    );
    assert.deepEqual(contents, ["n0", "n1", "n2", "n3", "n4", "n5"]);
    await eventually(() => !paths.some(existsSync), "the uploads to be removed");
  });

  await t.test("a file with no name is kept if it has content", async () => {
    const body = multipart(
      part('name="left empty"; filename=""', ""),
      part('name="doc"; filename=""', "kept"),
    );
    assert.deepEqual((await ask("/paths", body, MULTIPART))[1], ["kept"]);
  });

  await t.test("an upload that a command removed is reported by its path", async () => {
    const { json } = await send(url, "/moved", await formOf(["doc", "x", "a.txt"]));
    assert.match(json.error.message, /Cannot read ".*a\.txt": there is no such file/);
  });

  await t.test("a client that leaves in the middle of an upload leaves no files", async () => {
    const hasFiles = () => outputOf("find", [temporary, "-name", "upload-*"]) !== "";
    await eventually(() => !hasFiles(), "earlier uploads to be removed");
    const socket = connect(new URL(url).port, "127.0.0.1");
    socket.write(
      `POST /upload HTTP/1.1\r\nHost: localhost\r\nContent-Type: ${MULTIPART}\r\nContent-Length: 900000\r\n\r\n`,
    );
    socket.write(part('name="doc"; filename="a"', sampleBytes(200_000)));
    await eventually(hasFiles, "the upload to begin");
    socket.destroy();
    await eventually(() => !hasFiles(), "the upload to be removed");
  });
});

test("an upload that fills the disk fails, and the next one has the room again", async (t) => {
  if (!needs(t, hasNamespaces(), "namespaces")) return;
  const mount = 'mount -t tmpfs -o size=1m none "$TMPDIR"; exec "$0" "$@"';
  const root = folder(t, workflow(respond("{{ len(get('doc')) }}"), api()));
  const { url } = await launch(t, [...UNSHARE, "-m", "sh", "-ec", mount, ...KDEPS, "run", root], {
    env: { TMPDIR: folder(t), DEBUG: "true" },
  });
  const upload = async (size) => (await send(url, "/", await formOf(["doc", sampleBytes(size), "a"]))).json;
  assert.match((await upload(2_000_000)).error.message, /Cannot store an upload: no space left on the disk/);
  await eventually(async () => (await upload(400_000)).data === 400_000, "the room to be freed");
});

test("any upload's name becomes one plain file name", () =>
  check(
    fc.property(fc.oneof(troublesomeText, fc.constantFrom("", "..", "NUL.txt", "a.")), (name) => {
      assert.match(safeFileName(name), /^(?![.-]|nul\.)[\p{L}\p{M}\p{N}._-]+(?<!\.)$/iu);
      assert.ok(Buffer.byteLength(safeFileName(name.repeat(50))) <= 200);
    }),
  ));
