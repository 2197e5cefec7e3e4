import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { database } from "../support/databases.ts";
import { agentOf, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

/** One test for each SQL database, whose subtests share the server. */
export function onEachDatabase(body) {
  for (const kind of ["sqlite", "postgres", "mariadb"]) {
    test(kind, async (t) => {
      const server = await database(t, kind);
      if (server) await body(t, kind, server);
    });
  }
}

/**
 * An agent that runs any query on one connection: `run(query, ...params)`, or `run.briefly(query)` with a short
 * timeout. `run.log()` is what it has logged.
 */
export function runnerOf(t, connection, block = {}, options = {}) {
  const sql = { connection, query: "{{ raw(get('query')) }}", params: "{{ get('params', []) }}", ...block };
  const { ask, io } = agentOf(
    t,
    workflow({ sql: { ...sql, timeout: "{{ get('timeout', '30s') }}" } }),
    options,
  );
  const log = () => {
    io.log.flush();
    return io.written;
  };
  const run = (query, ...params) => ask({ body: { query, params } });
  // Connected first, so that the time runs out in the query however busy the machine is.
  const briefly = (query) => run("SELECT 1").then(() => ask({ body: { query, timeout: "500ms" } }));
  return Object.assign(run, { briefly, log });
}

/** A self-signed certificate that names only 127.0.0.1, so that `localhost` is a name that it lacks. */
export function addressCertificate(t) {
  const directory = folder(t);
  const [certFile, keyFile] = [join(directory, "cert.pem"), join(directory, "key.pem")];
  const request = `req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=tester -addext subjectAltName=IP:127.0.0.1`;
  execFileSync("openssl", [...request.split(" "), "-out", certFile, "-keyout", keyFile], { stdio: "pipe" });
  return { certFile, keyFile, cert: readFileSync(certFile), key: readFileSync(keyFile) };
}

/**
 * A relay before a test's server, as a network that fails. Once a client has sent `marker`, the server still gets
 * it, but its answer is dropped: `cut` then closes the connection, and otherwise it goes silent. Gives the new URL.
 */
export async function failingNetwork(t, server, marker, { cut }) {
  const sockets = new Set();
  const relay = createServer((client) => {
    const upstream = connect(Number(server.port), "127.0.0.1");
    let hasFailed = false;
    client.on("data", (chunk) => {
      hasFailed ||= chunk.includes(marker);
      upstream.write(chunk);
    });
    upstream.on("data", (chunk) => {
      if (!hasFailed) client.write(chunk);
      else if (cut) client.destroy();
    });
    for (const socket of [client, upstream]) {
      sockets.add(socket.on("error", () => {}));
      socket.on("close", () => [client, upstream].map((each) => each.destroy()));
    }
  });
  await new Promise((resolve) => relay.listen(0, "127.0.0.1", resolve));
  t.after(() => {
    relay.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.url.replace(server.port, relay.address().port);
}
