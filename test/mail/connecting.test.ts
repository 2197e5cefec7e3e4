// Logging in over IMAP: TLS, passwords, deadlines and --check.
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { test } from "node:test";
import { certificate } from "../support/http.ts";
import { imapServer, PASSWORD } from "../support/imap.ts";
import { kdeps } from "../support/kdeps.ts";
import { agentOf, result, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

const listing = (keys) => ({ email: { action: "list", imapConnection: "office", ...keys } });
const list = async (t, env, keys) => (await result(t, listing(keys), {}, { env })).folders;
// This address reaches the test's own server, but is not one of the names of this machine.
const ELSEWHERE = { HOST: "0.0.0.0" };

/** Passes connections on to `port` and keeps what clients send. From a command that matches `stallAt`, it passes nothing. */
async function relay(t, port, stallAt) {
  const [stalled, closed] = [Promise.withResolvers(), Promise.withResolvers()];
  const seen = { sent: "", stalled: stalled.promise, closed: closed.promise };
  const server = createServer((client) => {
    const upstream = connect(port, "127.0.0.1").on("error", () => {});
    upstream.pipe(client).on("error", () => {});
    client.on("close", () => closed.resolve(upstream.destroy()));
    client.on("data", (chunk) => {
      seen.sent += chunk.toString("latin1");
      if (stallAt?.test(seen.sent)) stalled.resolve(client);
      else upstream.write(chunk);
    });
  }).listen(0, "127.0.0.1");
  t.after(() => server.close());
  await once(server, "listening");
  return Object.assign(seen, { PORT: server.address().port });
}

test("a server with TLS", async (t) => {
  const tls = certificate(t);
  const server = await imapServer(t, { tls });
  if (!server) return;
  const { env } = server.account();
  const trust = { NODE_EXTRA_CA_CERTS: tls.certFile };

  await t.test("gets the password only after STARTTLS", async (t) => {
    const wire = await relay(t, server.port);
    assert.deepEqual(await list(t, { ...env({ PORT: wire.PORT }), ...trust }), ["INBOX"]);
    assert.match(wire.sent, /STARTTLS/);
    assert.doesNotMatch(wire.sent, /AUTHENTICATE|LOGIN/);
  });

  await t.test("must have a trusted certificate, unless the user says otherwise", async (t) => {
    for (const way of [{}, { PORT: server.tlsPort, TLS: true }]) {
      await assert.rejects(list(t, env(way)), /self.signed certificate/);
      assert.deepEqual(await list(t, { ...env({ ...way, ...ELSEWHERE }), ...trust }), ["INBOX"]);
      assert.deepEqual(await list(t, env({ ...way, INSECURE_SKIP_VERIFY: true })), ["INBOX"]);
    }
  });
});

test("a server without TLS", async (t) => {
  const server = await imapServer(t);
  if (!server) return;
  const { env } = server.account();

  await t.test("on another machine gets no password, unless the user allows it", async (t) => {
    const wire = await relay(t, server.port);
    await assert.rejects(list(t, env({ ...ELSEWHERE, PORT: wire.PORT })), /does not support STARTTLS/);
    assert.doesNotMatch(wire.sent, /AUTHENTICATE|LOGIN/);
    assert.deepEqual(await list(t, env({ ...ELSEWHERE, ALLOW_PLAINTEXT: true })), ["INBOX"]);
  });

  await t.test("that stops answering is left at the timeout", async (t) => {
    for (const stallAt of [/^/, /NAMESPACE|LIST/]) {
      const wire = await relay(t, server.port, stallAt);
      await assert.rejects(list(t, env({ PORT: wire.PORT }), { timeout: "300ms" }), /timed out|took longer/i);
      await wire.closed;
    }
  });

  await t.test("is left when the run is cancelled", async (t) => {
    const wire = await relay(t, server.port, /^/);
    const { agent } = agentOf(t, workflow(listing({ timeout: "1h" })), { env: env({ PORT: wire.PORT }) });
    const run = agent.start({});
    await wire.stalled;
    run.cancel();
    assert.ok((await run.result).error);
    await wire.closed;
  });

  await t.test("that hangs up fails the action", async (t) => {
    const wire = await relay(t, server.port, /^/);
    wire.stalled.then((socket) => socket.destroy());
    await assert.rejects(list(t, env({ PORT: wire.PORT })), /Cannot log in at/);
  });

  await t.test("is tried by --check, which shows no password", async (t) => {
    const project = folder(t, workflow(listing()));
    async function check(env) {
      const { stdout, stderr } = await kdeps(t, ["run", project, "--check", "--debug"], { env });
      return stdout + stderr;
    }
    const [right, wrong, absent] = await Promise.all([env(), env({ PASSWORD: "wrong-one" }), {}].map(check));
    assert.match(right, /\[PASS\] the imap connection "office": logged in/);
    assert.match(wrong, /\[FAIL\] the imap connection "office".*Authentication failed/);
    assert.match(absent, /KDEPS_IMAP_CONNECTIONS_OFFICE_HOST/);
    assert.ok(!right.includes(PASSWORD) && !wrong.includes("wrong-one") && !/smtp|sender/.test(right));
  });

  await t.test("is not tried with a setting that is wrong", async (t) => {
    await assert.rejects(list(t, env({ PORT: "imap" })), /needs a port/);
    await assert.rejects(list(t, env({ TLS: "ssl" })), /true or false for tls/);
    await assert.rejects(list(t, env({ PASSWORD: "" })), /has no password/);
  });
});
