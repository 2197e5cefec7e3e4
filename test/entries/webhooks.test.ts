import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { sign as signAsGitHub } from "@octokit/webhooks-methods";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { standIn } from "../support/http.ts";
import { failure } from "../support/kdeps.ts";
import { eventually, folder, freePort, needs, outputOf, TOOLS } from "../support/sandbox.ts";
import { ECHO, serveFiles, withEntries } from "./support.ts";

const PYTHON = join(TOOLS, "python/bin/python");
const SIGN_AS_SLACK = `
import json, sys
from slack_sdk.signature import SignatureVerifier
print(json.dumps([SignatureVerifier(secret).generate_signature(timestamp=time, body=body) for body, secret, time in json.load(sys.stdin)]))`;

const secretOf = (word) => `whsec_${Buffer.from(`the ${word} signing secret`).toString("base64")}`;
const [SECRET, OLD_SECRET] = [secretOf("current"), secretOf("previous")];
// The spaces and the escape would not survive being parsed and written again.
const EVENT = '{ "action":  "opened", "title": "caf\\u00e9 ☕" }\n';
const INPUTS = { action: "opened", title: "café ☕", draft: null };
const FORM = { "content-type": "application/x-www-form-urlencoded" };

/** Each takes a list of `[body, secret, seconds]`, and gives the headers of each delivery. */
const SIGNERS = {
  github: (all) =>
    Promise.all(
      all.map(async ([body, secret]) => ({ "X-Hub-Signature-256": await signAsGitHub(secret, body) })),
    ),
  stripe: (all) =>
    all.map(([payload, secret, timestamp]) => ({
      "Stripe-Signature": Stripe.webhooks.generateTestHeaderString({ payload, secret, timestamp }),
    })),
  standard: (all) =>
    all.map(([body, secret, seconds]) => ({
      "webhook-signature": new Webhook(secret).sign("msg_1", new Date(seconds * 1000), body),
      "webhook-id": "msg_1",
      "webhook-timestamp": String(seconds),
    })),
  slack: (all) =>
    JSON.parse(outputOf(PYTHON, ["-c", SIGN_AS_SLACK], { input: JSON.stringify(all) })).map(
      (signature, at) => ({
        "X-Slack-Signature": signature,
        "X-Slack-Request-Timestamp": String(all[at][2]),
      }),
    ),
};

/** Signs several deliveries at once, since Python is slow to start. Gives each as a request, by its name. */
async function deliveries(type, wanted) {
  const now = Math.floor(Date.now() / 1000);
  const all = Object.values(wanted).map(({ body = EVENT, secret = SECRET, age = 0 }) => [
    body,
    secret,
    now - age,
  ]);
  const signed = await SIGNERS[type](all);
  return Object.fromEntries(
    Object.entries(wanted).map(([name, { headers = { "content-type": "application/json" } }], at) => [
      name,
      { body: all[at][0], headers: { ...signed[at], ...headers } },
    ]),
  );
}

const hook = (type, more) => ({
  route: `POST /${type}`,
  webhook: { type, secret: "{{ env('HOOK') }}" },
  inputs: [{ name: "action", required: true }, { name: "title" }, { name: "draft", type: "boolean" }],
  ...more,
});
const withHeaders = (request, headers) => ({ ...request, headers: { ...request.headers, ...headers } });
const withByteChanged = (text, at) =>
  `${text.slice(0, at)}${text[at] === "1" ? "2" : "1"}${text.slice(at + 1)}`;

test("signed webhooks", async (t) => {
  const runs = await standIn(t, () => ({}));
  const files = withEntries(
    {
      ...Object.fromEntries(Object.keys(SIGNERS).map((type) => [type, hook(type)])),
      raw: hook("github", { route: "POST /raw", target: "raw" }),
      leak: hook("standard", { route: "POST /leak", target: "leak" }),
      plain: { route: "GET /github" },
    },
    [
      { ...ECHO, httpClient: { url: runs.url } },
      { actionId: "raw", apiResponse: { response: ["request.rawBody", "get('action')", "get('extra')"] } },
      { actionId: "leak", before: ["fail('whole ' + env('HOOK') + ' key ' + env('HOOK')[6:])"] },
    ],
    { settings: { apiServer: { hostIp: "127.0.0.1" } } },
  );
  const { server, ask, dataOf, errorsOf } = await serveFiles(t, files, {
    env: { HOOK: `${SECRET}\n`, KDEPS_API_AUTH_TOKEN: "the-api-token" },
  });
  async function assertRefused(type, request, reason) {
    const before = runs.requests.length;
    const { status, json } = await ask(`/${type}`, request);
    assert.deepEqual([status, json.error.code, runs.requests.length], [401, "UNAUTHORIZED", before]);
    assert.match(json.error.message, reason);
  }
  const payload = { body: new URLSearchParams({ payload: EVENT }).toString(), headers: FORM };

  for (const type of Object.keys(SIGNERS)) {
    await t.test(type, async (t) => {
      if (type === "slack" && !needs(t, existsSync(PYTHON), "Python's slack_sdk")) return;
      const signed = await deliveries(type, {
        good: {},
        oldKey: { secret: OLD_SECRET },
        late: { age: 200 },
        stale: { age: 400 },
        early: { age: -400 },
        payload,
        command: { body: "action=%2Fask&title=two+words&draft=true", headers: FORM },
        challenge: { body: '{"type":"url_verification","challenge":"3eZb"}' },
      });
      const { good } = signed;
      const names = Object.keys(good.headers).filter((name) => name !== "content-type");
      const [signature] = names;

      await t.test("a delivery that the service's library signed runs, without the token", async () => {
        assert.deepEqual(await dataOf(`/${type}`, good), INPUTS);
      });

      await t.test("one changed byte of the body is refused, and starts no run", async () => {
        await assertRefused(type, { ...good, body: withByteChanged(EVENT, 15) }, /does not match/);
      });

      await t.test("one changed byte of any signed header is refused", async () => {
        for (const name of names) {
          const value = good.headers[name];
          for (const at of [0, 4, value.length - 1])
            await assertRefused(
              type,
              withHeaders(good, { [name]: withByteChanged(value, at) }),
              /does not match/,
            );
        }
      });

      await t.test("a signature that is cut short is refused", async () => {
        await assertRefused(
          type,
          withHeaders(good, { [signature]: good.headers[signature].slice(0, -2) }),
          /does not match/,
        );
      });

      await t.test("another secret's signature is refused", () =>
        assertRefused(type, signed.oldKey, /does not match/),
      );

      await t.test("the token is no stand-in for a signature", async () => {
        const request = { body: EVENT, headers: { authorization: "Bearer the-api-token" } };
        await assertRefused(type, request, new RegExp(`${signature} is missing`));
      });

      if (type !== "github") {
        await t.test("a timestamp may be five minutes off, and no more", async () => {
          assert.deepEqual(await dataOf(`/${type}`, signed.late), INPUTS);
          for (const request of [signed.stale, signed.early]) await assertRefused(type, request, /timestamp/);
        });
      }

      if (type === "stripe" || type === "standard") {
        await t.test("while the secret is changing, any one of several signatures will do", async () => {
          const [ours, other] = [good, signed.oldKey].map(({ headers }) => headers[signature]);
          const joined = (first, second) =>
            type === "stripe" ? first + second.slice(second.indexOf(",")) : `${first} ${second}`;
          for (const both of [joined(ours, other), joined(other, ours)])
            assert.deepEqual(await dataOf(`/${type}`, withHeaders(good, { [signature]: both })), INPUTS);
        });
      } else {
        await t.test("the JSON in a form's payload is read as the body", async () => {
          assert.deepEqual(await dataOf(`/${type}`, signed.payload), INPUTS);
        });
      }

      if (type !== "slack") return;
      await t.test("a slash command's form gives its fields", async () => {
        assert.deepEqual(await dataOf("/slack", signed.command), {
          action: "/ask",
          title: "two words",
          draft: true,
        });
      });

      await t.test("a signed check of the address gets its challenge back, without a run", async () => {
        const before = runs.requests.length;
        const { status, text } = await ask("/slack", signed.challenge);
        assert.deepEqual([status, text, runs.requests.length], [200, "3eZb", before]);
        await assertRefused("slack", { ...good, body: signed.challenge.body }, /does not match/);
      });
    });
  }

  const github = await deliveries("github", {
    good: {},
    payload,
    broken: { body: "{" },
    bare: { body: "{}" },
  });

  await t.test("the query, which is not signed, reaches neither the inputs nor get()", async () => {
    assert.deepEqual(await dataOf("/github?action=closed&draft=true", github.good), INPUTS);
    assert.deepEqual((await dataOf("/raw?action=closed&extra=1", github.good)).slice(1), ["opened", null]);
  });

  await t.test("request.rawBody is what was signed", async () => {
    assert.equal((await dataOf("/raw", github.payload))[0], payload.body);
  });

  await t.test("broken JSON is a 400 only once its signature has passed", async () => {
    assert.equal((await ask("/github", github.broken)).json.error.code, "BAD_REQUEST");
    await assertRefused("github", { ...github.good, body: "{" }, /does not match/);
  });

  await t.test("a signed delivery's inputs are checked", async () => {
    assert.deepEqual(await errorsOf("/github", github.bare), ["action: field 'action' is required"]);
  });

  await t.test("an Authorization header of the sender's own does no harm", async () => {
    assert.deepEqual(
      await dataOf("/github", withHeaders(github.good, { authorization: "Bearer theirs" })),
      INPUTS,
    );
  });

  await t.test("another entry on a webhook's path still needs the token", async () => {
    assert.equal(
      (await ask("/github", { headers: github.good.headers })).json.error.message,
      "authentication required",
    );
  });

  await t.test(
    "the log masks the secret, though its variable's name does not show it to be one",
    async () => {
      await ask("/leak", (await deliveries("standard", { good: {} })).good);
      await eventually(() => /whole \*\*\*\s+key \*\*\*/.test(server.stderr), "the failure's log line");
      assert.ok(!server.stderr.includes(SECRET.slice(6, 20)), server.stderr);
    },
  );
});

for (const [what, type, env, message] of [
  [
    "an empty secret",
    "github",
    { HOOK: " \n" },
    /secret of "hook" \(workflow.yaml:\d+\) is empty.*Set HOOK to/s,
  ],
  [
    "a Standard Webhooks public key",
    "standard",
    { HOOK: "whpk_AAAAAAAA" },
    /not a Standard Webhooks secret.*whpk_/s,
  ],
]) {
  test(`${what} stops the start of the server`, async (t) => {
    const project = folder(t, withEntries({ hook: hook(type) }));
    const text = await failure(t, ["run", project, "--port", String(await freePort())], { env });
    assert.match(text, message);
    assert.doesNotMatch(text, /listens|AAAAAAAA/);
  });
}

test("a server without a token is not called open if it has only webhooks", async (t) => {
  const options = { args: ["--host", "0.0.0.0"], env: { HOOK: SECRET } };
  const warns = async (entries) =>
    /Anyone who can reach/.test((await serveFiles(t, withEntries(entries), options)).server.stderr);
  const only = { hook: hook("github") };
  assert.deepEqual([await warns(only), await warns({ ...only, plain: { route: "GET /a" } })], [false, true]);
});
