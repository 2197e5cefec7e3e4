import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import { toNodeHandler } from "@modelcontextprotocol/node";
import { createMcpHandler } from "@modelcontextprotocol/server";
import { launch, prepackage, ROOT, start } from "../support/kdeps.ts";
import { api, workflow } from "../support/project.ts";
import { eventually, folder, freePort, isRunning } from "../support/sandbox.ts";
import { callingModel, promptFor, SAMPLE } from "./caller.ts";
import { modernServer } from "./modern-server.ts";

const reference = (name) => join(ROOT, `node_modules/@modelcontextprotocol/server-${name}/dist/index.js`);

test("a prepackaged agent", async (t) => {
  const files = folder(t, { "note.txt": "from a file" });
  const PORT = String(await freePort());
  const everything = start(t, [process.execPath, reference("everything"), "streamableHttp"], {
    env: { PORT },
  });
  const modern = createServer(toNodeHandler(createMcpHandler(modernServer, { legacy: "reject" })));
  await once(modern.listen(0, "127.0.0.1"), "listening");
  t.after(() => modern.close().closeAllConnections());

  // Each start adds a line to the file of that name.
  const counted = (name, ...args) => ({
    server: "sh",
    args: ["-c", 'echo $$ >> "$0"; exec "$@"', join(files, name), process.execPath, ...args],
  });
  const started = (name) => readFileSync(join(files, name), "utf8").trim().split("\n");
  const servers = {
    everything: counted("everything", reference("everything"), "stdio"),
    everythingHttp: { url: `http://127.0.0.1:${PORT}/mcp` },
    filesystem: counted("filesystem", reference("filesystem"), files),
    modern: counted("modern", join(import.meta.dirname, "modern-server.ts")),
    modernHttp: { url: `http://127.0.0.1:${modern.address().port}/mcp` },
    sample: SAMPLE,
  };
  const { chat } = await callingModel(t);
  const resources = Object.entries(servers).map(([actionId, server]) => ({
    actionId,
    validations: { routes: [`/${actionId}`] },
    chat: { ...chat, mcp: [server] },
  }));
  const names = Object.keys(servers);
  const reply = {
    requires: names,
    apiResponse: {
      response: Object.fromEntries(names.map((name) => [name, `{{ output('${name}')?.message?.content }}`])),
    },
  };
  const agent = await launch(t, await prepackage(t, workflow([...resources, reply], api())));
  async function call(server, ...calls) {
    const response = await fetch(
      `${agent.url}/${server}?${new URLSearchParams({ calls: promptFor(calls) })}`,
    );
    assert.equal(response.status, 200, agent.stderr);
    return JSON.parse((await response.json()).data[server]);
  }

  await t.test(
    "makes 100 calls of server-everything, in ten requests at once, with one process",
    async () => {
      const tens = Array.from({ length: 10 }, (_, ten) =>
        Array.from({ length: 10 }, (_, one) => `${ten}${one}`),
      );
      const results = await Promise.all(
        tens.map((ten) => call("everything", ...ten.map((message) => ["echo", { message }]))),
      );
      assert.deepEqual(
        results.flat(),
        tens.flat().map((message) => `Echo: ${message}`),
      );
      assert.equal(started("everything").length, 1);
    },
  );
  await t.test("calls server-everything over HTTP", async () => {
    await eventually(() => /listening/.test(everything.stderr));
    const [sum, image] = await call("everythingHttp", ["get-sum", { a: 2, b: 3 }], "get-tiny-image");
    assert.match(sum, /is 5/);
    assert.match(image, /image left out/);
  });
  await t.test("calls server-filesystem", async () => {
    assert.deepEqual(await call("filesystem", ["read_text_file", { path: join(files, "note.txt") }]), [
      "from a file",
    ]);
  });
  await t.test("calls a 2026-07-28 server on stdio, with one process", async () => {
    assert.deepEqual(await call("modern", "pid"), started("modern"));
  });
  await t.test("calls a 2026-07-28 server over HTTP", async () => {
    assert.deepEqual(await call("modernHttp", "pid"), [String(process.pid)]);
  });
  await t.test("stops its servers and their children when it stops", async () => {
    const pids = [...(await call("sample", "pid", "child")), ...started("everything")].map(Number);
    assert.ok(pids.every(isRunning));
    await agent.stop();
    await eventually(() => !pids.some(isRunning), "the servers to end", 5000);
  });
});
