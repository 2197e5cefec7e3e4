import assert from "node:assert/strict";
import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { send, standIn } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { api, respond, workflow, yaml } from "../support/project.ts";
import { eventually, folder, freePort, isRunning } from "../support/sandbox.ts";

test("uploads", async (t) => {
  const reads = [
    "info('filenames')",
    "info('filetypes')",
    "get('file')",
    "get('x[1]')",
    "get('note')",
    "file(get('doc', 'filepath'))",
    "info('files')",
  ];
  const { url } = await serve(t, folder(t, workflow(respond(reads), api({ maxBodyBytes: 5000 }))));
  const body = new FormData();
  body.append("doc", new Blob(["first"], { type: "text/markdown" }), "../../é.md");
  body.append("doc", new Blob(["%PDF-second"]), "scan");
  body.append("note", "a field");
  const { data } = await (await fetch(url, { method: "POST", body })).json();
  const paths = data.pop();

  await t.test("are stored in order, with their names and types", () => {
    assert.deepEqual(data, [
      ["é.md", "scan"],
      ["text/markdown", "application/pdf"],
      "first",
      "%PDF-second",
      "a field",
      "first",
    ]);
  });

  await t.test("are removed after the reply", async () => {
    await eventually(() => !paths.some(existsSync), "the uploads to be removed");
  });

  const headers = { "content-type": "multipart/form-data; boundary=b" };
  const part = '--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n';

  await t.test("fail when they are cut short", async () => {
    assert.match(
      (await send(url, "/", { headers, body: `${part}cut` })).json.error.message,
      /^File upload failed: /,
    );
  });

  await t.test("are refused when they announce too many bytes", async () => {
    assert.match(
      (await send(url, "/", { headers, body: "x".repeat(6000) })).json.error.message,
      /^Request body too large: 6000 bytes \(max: 5000\)/,
    );
  });

  await t.test("are refused when they stream too many bytes", async () => {
    assert.equal(
      (
        await send(url, "/", {
          headers: { ...headers, "transfer-encoding": "chunked" },
          body: part + "x".repeat(6000),
        })
      ).status,
      413,
    );
  });
});

test("static files", async (t) => {
  const settings = {
    ...api({ routes: [{ path: "/site/api" }] }),
    webServer: { routes: [{ path: "/site", serverType: "static", publicPath: "public" }] },
  };
  const root = folder(t, {
    ...workflow(respond("api"), settings),
    "public/index.html": "home",
    "public/a b/index.html": "inner",
    "public/s.css": "0123456789",
    "public/.env": "x",
    "public/empty/a": "",
  });
  symlinkSync(join(root, "workflow.yaml"), join(root, "public/link"));
  const { url } = await serve(t, root, {
    env: { KDEPS_API_AUTH_TOKEN: "a-long-token" },
    args: ["--host", "127.0.0.1"],
  });

  await t.test("share a listener with the API, whose routes keep their token", async () => {
    assert.equal((await send(url, "/site/api")).status, 401);
  });

  await t.test("answer a folder with its index, with no token", async () => {
    assert.equal((await send(url, "/site/")).text, "home");
  });

  await t.test("redirect to a folder's closing slash", async () => {
    assert.equal((await send(url, "/site/a%20b?x=1")).headers.location, "/site/a%20b/?x=1");
  });

  await t.test("are served in ranges, with their type", async () => {
    const part = await send(url, "/site/s.css", { headers: { range: "bytes=2-4" } });
    assert.deepEqual(
      [part.status, part.text, part.headers["content-type"], part.headers["x-content-type-options"]],
      [206, "234", "text/css; charset=utf-8", "nosniff"],
    );
  });

  await t.test("include nothing hidden or outside their root", async () => {
    for (const path of [
      ".env",
      "link",
      "empty/",
      "gone",
      "..%2fworkflow.yaml",
      "..%5cworkflow.yaml",
      "%00",
    ]) {
      assert.equal((await send(url, `/site/${path}`)).status, 404, path);
    }
  });
});

test("a proxied app", async (t) => {
  const app = await standIn(t, ({ method, url, headers, text }) => [
    method,
    url,
    headers.host,
    headers["x-added"],
    text,
  ]);
  app.server.on("upgrade", async ({ headers }, socket) => {
    const digest = await crypto.subtle.digest(
      "SHA-1",
      Buffer.from(`${headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`),
    );
    const lines = [
      "Upgrade: websocket",
      "Connection: Upgrade",
      `Sec-WebSocket-Accept: ${Buffer.from(digest).toString("base64")}`,
      "Sec-WebSocket-Protocol: chat",
    ];
    socket.on("error", () => {}).write(`HTTP/1.1 101 Switching Protocols\r\n${lines.join("\r\n")}\r\n\r\n`);
    socket.once("data", () => socket.end(Buffer.from([0x81, 4, ...Buffer.from("pong")])));
  });
  const routes = [
    {
      path: "/app/",
      serverType: "app",
      appPort: app.port,
      headers: { "X-Added": "{{ env('ADDED') }}" },
      command: "sleep 60 & echo $! > pid; wait",
    },
    { path: "/", serverType: "app", appPort: await freePort() },
  ];
  const root = folder(t, { "workflow.yaml": yaml({ name: "site", settings: { webServer: { routes } } }) });
  const server = await serve(t, root, { env: { ADDED: "yes" } });

  await t.test("gets the request, with the route's headers", async () => {
    assert.deepEqual((await send(server.url, "/app/a%2Fb?q=1", { method: "PUT", body: "sent" })).json, [
      "PUT",
      "/a%2Fb?q=1",
      `127.0.0.1:${app.port}`,
      "yes",
      "sent",
    ]);
  });

  await t.test("gives 502 when it is down", async () => {
    const down = await send(server.url, "/health");
    assert.deepEqual([down.status, down.text], [502, "Failed to reach app"]);
  });

  await t.test("fails a WebSocket when it is down", async () => {
    assert.equal(
      (await send(server.url, "/", { headers: { connection: "Upgrade", upgrade: "websocket" } })).text,
      "Failed to connect to WebSocket",
    );
  });

  await t.test("talks over a WebSocket", async () => {
    const socket = new WebSocket(`${server.url.replace("http", "ws")}/app/live`, ["chat"]);
    socket.onopen = () => socket.send("ping");
    const { data } = await new Promise((onmessage, onerror) => Object.assign(socket, { onmessage, onerror }));
    assert.deepEqual([data, socket.protocol], ["pong", "chat"]);
  });

  await t.test("has its command stopped with the server", async () => {
    const pid = await eventually(
      () => existsSync(join(root, "pid")) && readFileSync(join(root, "pid"), "utf8"),
    );
    await server.stop();
    await eventually(() => !isRunning(pid), "the app to end");
  });
});
