import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { zipSync } from "fflate";
import { extractWheel, fetchWheel } from "../../src/archive/wheels.pack.ts";
import { certificate, standIn } from "../support/http.ts";
import { folder } from "../support/sandbox.ts";

const WHEEL = Buffer.from(zipSync({ "a/other": Buffer.from("other"), "a/node": Buffer.from("the program") }));
const PIN = {
  name: "sample",
  version: "1.0",
  wheel: "sample-1.0-py3-none-any.whl",
  integrity: `sha512-${createHash("sha512").update(WHEEL).digest("base64")}`,
};

const ioWith = (t, env, files) => ({ env: { HOME: folder(t, files), ...env }, isTerminal: false });

/** An index at /simple, whose page links to the wheel at `files`. */
const index = (t, { files = "../../files", content = WHEEL, tls } = {}) =>
  standIn(
    t,
    ({ url }, response) => {
      if (url === "/simple/sample/")
        return response.end(`<a href="x-${PIN.wheel}">x</a><a href="${files}/${PIN.wheel}#sha256=0">it</a>`);
      return url === `/files/${PIN.wheel}` ? response.end(content) : response.writeHead(404).end();
    },
    tls,
  );

test("a wheel's file is read from the index that a variable names, and then from the cache", async (t) => {
  for (const variable of ["PIP_INDEX_URL", "UV_DEFAULT_INDEX"]) {
    const { url, requests } = await index(t);
    const io = ioWith(t, { [variable]: `${url}/simple`, PIP_CONFIG_FILE: "/dev/null" });
    const pieces = [];
    await extractWheel(PIN, new Map([["a/node", (piece) => pieces.push(piece)]]), io);
    assert.equal(Buffer.concat(pieces).toString(), "the program");
    await assert.rejects(extractWheel(PIN, new Map([["a/none", () => {}]]), io), /has no a\/none/);
    assert.equal(requests.length, 2);
  }
});

test("pip.conf gives the indexes, their password and their certificate authority", async (t) => {
  const tls = certificate(t);
  const { url, port, requests } = await index(t, { tls });
  const settings = `[global]\nindex-url = ${url}/empty\ncert: ${tls.certFile}\n; more\nextra_index_url =\n  ${url}/bare\n  https://me:secret@127.0.0.1:${port}/simple/\n[list]\nindex-url = ${url}/wrong\n`;
  await fetchWheel(PIN, ioWith(t, {}, { ".config/pip/pip.conf": settings }));
  const basic = `Basic ${btoa("me:secret")}`;
  assert.deepEqual(
    requests.map((request) => [request.url, request.headers.authorization]),
    [
      ["/empty/sample/", undefined],
      ["/bare/sample/", undefined],
      ["/simple/sample/", basic],
      [`/files/${PIN.wheel}`, basic],
    ],
  );
});

test("an index's password goes neither to another server nor into an error", async (t) => {
  const files = await index(t);
  const { port } = await index(t, { files: `${files.url}/files` });
  const at = (path) => ioWith(t, { PIP_INDEX_URL: `http://me:secret@127.0.0.1:${port}/${path}` });
  await fetchWheel(PIN, at("simple"));
  assert.equal(files.requests[0].headers.authorization, undefined);
  await assert.rejects(
    fetchWheel(PIN, at("empty")),
    ({ message }) => /404/.test(message) && !/secret/.test(message),
  );
});

test("pip's proxy is used", async (t) => {
  const [direct, proxy] = [await index(t), await standIn(t, (_, response) => response.writeHead(403).end())];
  let connections = 0;
  proxy.server.on("connection", () => connections++);
  proxy.server.on("connect", (_, socket) => socket.end("HTTP/1.1 403 Forbidden\r\n\r\n"));
  await assert.rejects(
    fetchWheel(PIN, ioWith(t, { PIP_INDEX_URL: `${direct.url}/simple`, PIP_PROXY: proxy.url })),
  );
  assert.deepEqual([connections > 0, direct.requests.length], [true, 0]);
});

test("with no-index, only a find-links folder is looked in", async (t) => {
  const { url, requests } = await index(t);
  const env = { PIP_NO_INDEX: "1", PIP_INDEX_URL: `${url}/simple` };
  const PIP_FIND_LINKS = folder(t, { [PIN.wheel]: WHEEL });
  assert.deepEqual(readFileSync(await fetchWheel(PIN, ioWith(t, { ...env, PIP_FIND_LINKS }))), WHEEL);
  await assert.rejects(fetchWheel(PIN, ioWith(t, env)), /no-index/);
  assert.equal(requests.length, 0);
});

test("a wheel without its pinned hash is refused, and not kept", async (t) => {
  const io = ioWith(t, { PIP_INDEX_URL: `${(await index(t, { content: "other" })).url}/simple` });
  await assert.rejects(fetchWheel(PIN, io), /pinned hash/);
  assert.deepEqual(readdirSync(join(io.env.HOME, ".kdeps/runtimes/packages")), []);
});
