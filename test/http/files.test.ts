// Files as values: through file(), the file source, a single run's output and a model's images.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { open, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { send, standIn } from "../support/http.ts";
import { KDEPS, start, succeeds } from "../support/kdeps.ts";
import { agentOf, api, respond, result, workflow } from "../support/project.ts";
import { folder, outputOf } from "../support/sandbox.ts";
import { sampleBytes } from "../support/sizes.ts";
import { formOf, PNG, serveCases } from "./support.ts";

const BASE64 = PNG.toString("base64");
const READS_FILE = { input: { sources: ["file"] } };

const readAs = (t, name, content) =>
  result(
    t,
    respond([`type(file('${name}'))`, `file('${name}')`, `file('${name}', 'bytes')`]),
    {},
    { files: { [name]: content } },
  );

test("file() decodes text however it was saved, and gives the exact bytes on request", async (t) => {
  const text = "the café is “open”\r\n";
  const saved = {
    "bom.txt": Buffer.from(`\ufeff${text}`),
    "little.txt": Buffer.from(`\ufeff${text}`, "utf16le"),
    big: Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
    unmarked: Buffer.from(text, "utf16le"),
    "windows.csv": Buffer.from("the caf\xe9 is \x93open\x94\r\n", "latin1"),
    "windows.dat": Buffer.from("the caf\xe9 is \x93open\x94\r\n", "latin1"),
  };
  for (const [name, content] of Object.entries(saved))
    assert.deepEqual(await readAs(t, name, content), ["string", text, content.toString("base64")], name);
});

test("file() gives bytes for what is not text, whatever its name", async (t) => {
  const saved = {
    "dot.png": PNG,
    "dot.txt": PNG,
    "a.pdf": Buffer.from("%PDF-1.7\n%\xe2\xe3\xcf\xd3\n1 0 obj\n", "latin1"),
    archive: gzipSync("text"),
    "a.key": Buffer.from("c3a9f1e2d4b5a6e7", "hex"),
    "numbers.bin": Buffer.from([1, 0, 2, 0]),
    "like-utf16": Buffer.concat([Buffer.from([0xff, 0xfe]), sampleBytes(2000)]),
    "late-zeros": Buffer.concat([Buffer.from("x".repeat(1000)), Buffer.alloc(4)]),
  };
  for (const [name, content] of Object.entries(saved))
    assert.deepEqual(
      await readAs(t, name, content),
      ["bytes", content.toString("base64"), content.toString("base64")],
      name,
    );
});

test("'bytes' goes with a pattern's selectors", async (t) => {
  const reads = [
    "file('d/*', 'bytes')",
    "file('d/*', 'last', 'bytes')",
    "file('d/*', 'mime:text/*', 'bytes')",
  ];
  const files = { "d/a.png": PNG, "d/b.txt": "b" };
  assert.deepEqual(await result(t, respond(reads), {}, { files }), [[BASE64, "Yg=="], "Yg==", ["Yg=="]]);
});

test("a single run takes bytes from a file or a pipe, and prints them exactly under a Content-Type", (t) => {
  const apiResponse = { response: "{{ input('file') }}", headers: { "Content-Type": "image/png" } };
  const content = sampleBytes(1_000_000);
  const cwd = folder(t, { ...workflow({ apiResponse }, READS_FILE), "a.bin": content });
  const printed = (args, input) =>
    execFileSync(KDEPS[0], [...KDEPS.slice(1), "run", ".", ...args], {
      cwd,
      input,
      env: { HOME: cwd, PATH: process.env.PATH },
    });
  assert.ok(printed(["--file", "a.bin"]).equals(content));
  assert.ok(printed([], content).equals(content));
});

test("a single run prints bytes as base64 without a Content-Type", async (t) => {
  const root = folder(t, { ...workflow(respond("{{ file('dot.png') }}")), "dot.png": PNG });
  assert.equal((await succeeds(t, ["run", root])).stdout, `${BASE64}\n`);
});

test("a named pipe as the file is read to its end, and a signal ends the wait", async (t) => {
  const root = folder(t, workflow(respond("{{ len(input('file')) }}"), READS_FILE));
  const pipe = join(root, "pipe");
  outputOf("mkfifo", [pipe]);
  const run = () => start(t, [...KDEPS, "run", root, "--file", pipe]);

  const reading = run();
  await writeFile(pipe, "x".repeat(200_000));
  assert.equal((await reading.ended).stdout, "200000\n");

  const waiting = run();
  const writer = await open(pipe, "w");
  t.after(() => writer.close());
  const { code, stderr } = await waiting.stop();
  assert.deepEqual([code, /Cannot read .*pipe: .*SIGTERM/.test(stderr)], [1, true]);
});

test("a manifest's tests send and read headers that are not ASCII", async (t) => {
  const apiResponse = { response: "{{ get('x-in') }}", headers: { "X-Out": "{{ get('x-in') }}" } };
  const request = { method: "POST", path: "/", headers: { "X-In": "é請" }, body: "é" };
  const tests = [
    { name: "echo", request, assert: { headers: { "X-Out": "é請" }, body: { contains: "é請" } } },
  ];
  assert.match(
    (await succeeds(t, ["test", folder(t, workflow({ apiResponse }, api(), { tests }))])).stdout,
    /1 passed/,
  );
});

const answer = () => ({ choices: [{ message: { content: "seen" } }] });

test("a model is shown bytes, and uploads by name, path or content", async (t) => {
  const model = await standIn(t, answer);
  const files = ["{{ file('dot.png') }}", "doc", "{{ get('doc', 'filepath') }}", "{{ get('doc') }}"];
  const chat = { backend: "openai", baseUrl: model.url, prompt: "p", files };
  const { url } = await serveCases(t, { look: { chat, ...respond("done") } }, { files: { "dot.png": PNG } });
  await send(url, "/look", await formOf(["doc", PNG, "scan"]));
  assert.deepEqual(
    model.requests[0].json.messages[0].content.slice(1).map(({ image_url }) => image_url.url),
    Array(4).fill(`data:image/png;base64,${BASE64}`),
  );
  await assert.rejects(
    result(t, { chat: { ...chat, files: "{{ fromBase64('gQ==') }}" } }),
    /files\[0\] is not a JPEG/,
  );
});

test("the clients of computed model addresses do not pile up", async (t) => {
  const { url, requests } = await standIn(t, answer);
  const { agent, ask } = agentOf(
    t,
    workflow({ chat: { backend: "openai", baseUrl: `${url}/{{ get('n') }}/v1`, prompt: "p" } }),
  );
  await ask({ query: { n: "first" } });
  const clients = agent.host.shared("model clients", assert.fail);
  const isKept = (n) =>
    clients.use(
      `openai ${url}/${n}/v1`,
      () => undefined,
      async (client) => client !== undefined,
    );
  assert.equal(await isKept("first"), true);
  for (let n = 0; n < 40; n++) await ask({ query: { n: String(n) } });
  assert.deepEqual(
    [requests.at(-1).url, await isKept(39), await isKept("first")],
    ["/39/v1/chat/completions", true, false],
  );
});
