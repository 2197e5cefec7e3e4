import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { createServer } from "node:net";
import { join } from "node:path";
import { eventually, folder } from "./sandbox.ts";

/** One request, with its path sent exactly as given. Gives `{ status, headers, headerLists, bytes, text, json }`. */
export function send(url, path = "/", { body, json, ...options } = {}) {
  const headers = { ...(json !== undefined && { "content-type": "application/json" }), ...options.headers };
  const method = body === undefined && json === undefined ? "GET" : "POST";
  return new Promise((resolve, reject) => {
    const client = url.startsWith("https") ? https : http;
    const request = client.request(
      url,
      { path, method, agent: false, ...options, headers },
      async (reply) => {
        const bytes = Buffer.concat(await reply.toArray().catch((error) => reject(error) ?? []));
        const text = bytes.toString();
        const isJson = reply.headers["content-type"]?.startsWith("application/json") && text;
        resolve({
          status: reply.statusCode,
          headers: reply.headers,
          headerLists: reply.headersDistinct,
          bytes,
          text,
          json: isJson ? JSON.parse(text) : undefined,
        });
      },
    );
    request.on("error", reject).end(json === undefined ? body : JSON.stringify(json));
  });
}

/**
 * A server on loopback. `handle` gets each request with its `text` and `json`; what it returns is sent as JSON,
 * unless it answers by itself. The result has `url`, and `requests` in the order that they came.
 */
export async function standIn(t, handle, tls) {
  const requests = [];
  const listener = async (request, response) => {
    request.bytes = Buffer.concat(await request.toArray().catch(() => []));
    request.text = request.bytes.toString();
    if (request.headers["content-type"]?.includes("json") && request.text)
      request.json = JSON.parse(request.text);
    requests.push(request);
    try {
      const reply = await handle(request, response, requests.length);
      if (reply === undefined || reply === response) return;
      response.setHeader("content-type", "application/json").end(JSON.stringify(reply));
    } catch (error) {
      response
        .writeHead(400, { "content-type": "application/json" })
        .end(JSON.stringify({ error: { message: error.message } }));
    }
  };
  const server = tls ? https.createServer(tls, listener) : http.createServer(listener);
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  t.after(() => server.close().closeAllConnections());
  const { port } = server.address();
  return { server, requests, port, url: `${tls ? "https" : "http"}://127.0.0.1:${port}` };
}

/** A server on loopback that need not keep to HTTP. `handle` gets the path of a connection's first request, and the socket. */
export async function rawStandIn(t, handle) {
  const sockets = [];
  const server = createServer((socket) => {
    sockets.push(socket.on("error", () => {}));
    socket.once("data", (head) => handle(head.toString("latin1").split(" ")[1], socket));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const { port } = server.address();
  return { port, url: `http://127.0.0.1:${port}` };
}

/** A multipart body's parts, as Node's own parser reads them. */
export function partsOf({ bytes, headers }) {
  return new Response(bytes, { headers: { "content-type": headers["content-type"] } }).formData();
}

/** A throwaway self-signed certificate for 127.0.0.1: its files, and their contents. */
export function certificate(t) {
  const directory = folder(t);
  const [certFile, keyFile] = [join(directory, "cert.pem"), join(directory, "key.pem")];
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=localhost";
  const names = "subjectAltName=IP:127.0.0.1,IP:0.0.0.0,DNS:localhost";
  execFileSync("openssl", [...request.split(" "), "-addext", names, "-out", certFile, "-keyout", keyFile], {
    stdio: "pipe",
  });
  return { certFile, keyFile, cert: readFileSync(certFile), key: readFileSync(keyFile) };
}

/** Waits until a server that was told to stop takes no more connections. */
export function portCloses(url) {
  return eventually(
    () =>
      send(url, "/health").then(
        () => false,
        () => true,
      ),
    "the port to close",
  );
}
