import assert from "node:assert/strict";
import { createPublicKey, verify } from "node:crypto";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { answersMeanwhile, holdLock } from "../stores/support.ts";
import { call, standard } from "../support/components.ts";
import { database } from "../support/databases.ts";
import { send, standIn } from "../support/http.ts";
import { failure, launch, listen, prepackage, succeeds } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import { eventually, folder, freePort } from "../support/sandbox.ts";

const urnOf = (port, org, hash = "0".repeat(64)) =>
  `urn:agent:127.0.0.1:${port}/${org}:agent@1.0.0#sha256:${hash}`;

async function organisation(t, org) {
  const home = folder(t);
  const command = async (...args) => (await succeeds(t, ["federation", ...args], { home })).stdout;
  await command("keygen", "--org", org);
  const port = await freePort();
  return {
    home,
    port,
    command,
    urn: urnOf(port, org),
    publicKey: join(home, `.config/kdeps/keys/${org}.key.pub`),
  };
}

test("between two executables", async (t) => {
  const [acme, beta] = [await organisation(t, "acme"), await organisation(t, "beta")];
  const callee = await prepackage(t, workflow(respond({ greeting: "Hi {{ get('who') }}" }), api()));
  // Calls go through a relay, which keeps them for the replay.
  const relay = await standIn(
    t,
    async ({ url, headers, bytes }) => (await send(target, url, { body: bytes, headers })).json,
  );
  const target = `http://127.0.0.1:${beta.port}`;
  const replica = (port, env) =>
    listen(t, [callee, "--port", String(port)], {
      home: beta.home,
      env: { KDEPS_FEDERATION_URN: beta.urn, ...env },
    });
  let server = await replica(beta.port);
  const files = {
    ...standard("federation"),
    ...workflow(
      call("federation", {
        urn: beta.urn,
        action: "{{ default(get('do'), 'invoke') }}",
        input: { who: "Ada" },
      }),
      api(),
    ),
  };
  const client = await prepackage(t, files);
  const asking = () => launch(t, client, { home: acme.home, env: { KDEPS_FEDERATION_URN: acme.urn } });
  const caller = await asking();
  const { url } = caller;

  await t.test("the caller discovers the callee's key", async () => {
    assert.equal(
      (await send(url, "/?do=discover")).json.data.publicKey,
      readFileSync(beta.publicKey, "utf8"),
    );
  });

  await t.test("a caller that is not trusted is refused", async () => {
    assert.equal((await send(url)).status, 500);
    await eventually(() => /403/.test(caller.stderr));
  });

  await beta.command(
    "trust",
    "add",
    "--registry",
    `http://127.0.0.1:${acme.port}`,
    "--public-key",
    acme.publicKey,
  );
  const answered = await send(url);
  const { outputs, receipt } = answered.json.data ?? {};

  await t.test("a trusted caller gets the outputs", () => {
    assert.deepEqual(outputs, { greeting: "Hi Ada" }, answered.text);
  });

  await t.test("a call waits for the store of used ids, and holds up nothing else", async (t) => {
    const release = holdLock(t, join(beta.home, ".kdeps/apps/sample/federation.db"));
    const waiting = send(url);
    await answersMeanwhile(server, waiting);
    release();
    assert.equal((await waiting).status, 200);
  });

  await t.test("the receipt bears the callee's Ed25519 signature", () => {
    const x = Buffer.from(readFileSync(beta.publicKey, "utf8").split("\n")[1], "base64").toString(
      "base64url",
    );
    const key = createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x } });
    assert.ok(
      verify(null, Buffer.from(receipt.receipt, "base64"), key, Buffer.from(receipt.signature, "hex")),
    );
  });

  await t.test("receipt verify accepts the callee's key, and no other", async (t) => {
    writeFileSync(join(acme.home, "receipt.json"), JSON.stringify(receipt));
    const check = [
      "receipt",
      "verify",
      "--receipt",
      "receipt.json",
      "--callee-urn",
      beta.urn,
      "--caller-urn",
      acme.urn,
      "--public-key",
    ];
    assert.match(await acme.command(...check, beta.publicKey), /Signature: VALID/);
    assert.match(
      await failure(t, ["federation", ...check, acme.publicKey], { home: acme.home }),
      /signature/i,
    );
  });

  const redis = await database(t, "redis");
  const env = { KDEPS_FEDERATION_ENDPOINT: relay.url, ...(redis && { KDEPS_STATE_URL: redis.url }) };
  await server.stop();
  server = await replica(beta.port, env);

  await t.test("a call goes to the endpoint that the callee announces", async () => {
    assert.equal((await send((await asking()).url)).status, 200);
  });

  const { bytes, headers } = relay.requests.at(-1);
  const again = (origin, body = bytes) => send(origin, "/.uaf/v1/invoke", { body, headers });

  await t.test("a replayed call is refused", async () => {
    assert.match((await again(server.url)).text, /UNAUTHORIZED.*has been used/);
  });

  await t.test("an altered call is refused", async () => {
    assert.match((await again(server.url, bytes.toString().replace("Ada", "Eve"))).text, /signature/);
  });

  if (!redis) return;

  await t.test("another replica on the same store refuses the replay too", async () => {
    assert.equal((await again((await replica(await freePort(), env)).url)).status, 401);
  });
});

test("an organisation's keys", async (t) => {
  const { home, command, publicKey } = await organisation(t, "acme");

  await t.test("are private", () => {
    assert.equal(statSync(publicKey.slice(0, -4)).mode & 0o777, 0o600);
  });

  await t.test("are kept without --overwrite", async (t) => {
    assert.match(await failure(t, ["federation", "keygen", "--org", "acme"], { home }), /--overwrite/);
  });

  await t.test("are backed up by a rotation", async () => {
    const before = readFileSync(publicKey, "utf8");
    await command("key-rotate", "--org", "acme");
    const backup = readdirSync(join(publicKey, "..")).find((name) =>
      /^acme\.key\.pub\.backup-\d{8}-\d{6}$/.test(name),
    );
    assert.equal(readFileSync(join(publicKey, "..", backup), "utf8"), before);
    assert.notEqual(readFileSync(publicKey, "utf8"), before);
  });

  await t.test("can be trusted, and are then listed", async () => {
    await command("trust", "add", "--registry", "https://example.com", "--public-key", publicKey);
    assert.match(await command("trust", "list"), /example\.com/);
  });

  await t.test("can be removed from the trusted ones, once", async (t) => {
    await command("trust", "remove", "--host", "example.com");
    assert.match(
      await failure(t, ["federation", "trust", "remove", "--host", "example.com"], { home }),
      /example\.com/,
    );
  });
});

test("register", async (t) => {
  const { home, command } = await organisation(t, "acme");
  writeFileSync(join(home, "spec.yaml"), '{b: [1, true], a: " x<y "}');
  const registry = await standIn(t, () => ({ messageId: "1", status: "registered" }));
  const args = (hash) => [
    "register",
    "--urn",
    urnOf(1, "acme", hash),
    "--spec",
    "spec.yaml",
    "--registry",
    registry.url,
    "--contact",
    "a@example.com",
  ];

  await t.test("refuses a manifest that lacks the URN's hash", async (t) => {
    assert.match(await failure(t, ["federation", ...args()], { home }), /hash/);
  });

  await t.test("sends one that has it to the registry", async () => {
    await command(...args("dbec09e307105e4e9ca435b0727e1d0d08328b9f021b10947cbf47a8a442482a"));
    assert.deepEqual(
      registry.requests.map(({ url, json }) => [url, json.registration.trustLevel]),
      [["/v1/agents", "self-attested"]],
    );
  });
});

test("mesh", async (t) => {
  const cwd = folder(t, {
    ...standard("federation"),
    ...workflow(call("federation", { urn: urnOf(1, "beta") })),
  });

  await t.test("lists what a project calls", async (t) => {
    assert.ok((await succeeds(t, ["federation", "mesh", "list"], { cwd })).stdout.includes(urnOf(1, "beta")));
  });

  await t.test("describes the project", async (t) => {
    assert.match(
      (await succeeds(t, ["federation", "mesh", "publish"], { cwd })).stdout,
      /sample[\s\S]*sha256:[0-9a-f]{64}/,
    );
  });
});
