import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { call, standard } from "../support/components.ts";
import { agentOf, workflow, yaml } from "../support/project.ts";
import { check, soupOf } from "../support/properties.ts";
import { folder } from "../support/sandbox.ts";
import { mailServer } from "../support/smtp.ts";
import { anyText, elementsOf, withLineFeeds } from "./support.ts";

const oneLine = fc
  .oneof(
    anyText,
    fc.constantFrom(
      "Doe, Jo",
      "x <other@b.test>,",
      'a" <other@b.test>, "b',
      "=?utf-8?B?aGk=?=",
      "other@b.test",
    ),
  )
  .filter(
    (text) =>
      /^[^\r\n\t\u2028]+$/.test(text) &&
      !text.includes("\x01") &&
      !text.includes("\x7f") &&
      text === text.trim(),
  );

/** Gives the function from a request's body to the mail that arrives, as mailparser reads it. */
async function mailing(t, keys, { asComponent = false, files = {} } = {}) {
  const { port, mails } = await mailServer(t, { disabledCommands: ["STARTTLS"], authOptional: true });
  const config = folder(t, {
    "config.yaml": yaml({ smtp_connections: { main: { host: "127.0.0.1", port } } }),
  });
  const message = { from: "ada@a.test", to: "bo@a.test", subject: "S", body: "B", ...keys };
  const resource = asComponent
    ? call("email", { ...message, smtpHost: "127.0.0.1", smtpPort: port })
    : { email: { ...message, smtpConnection: "main" } };
  const { ask } = agentOf(
    t,
    { ...workflow(resource), ...standard("email"), ...files },
    { env: { KDEPS_CONFIG_PATH: join(config, "config.yaml") } },
  );
  return async (body) => {
    await ask({ body });
    return mails.at(-1);
  };
}

test("a value arrives unchanged as a name, a subject, a file's name and within an HTML body", async (t) => {
  const send = await mailing(t, {
    to: ["{{ v }} <bo@a.test>", '"{{ v }}" <cy@a.test>'],
    subject: "{{ v }}",
    html: true,
    body: `<p title="{{ v }}">{{ v }}</p><a href="https://a.test/?q={{ v }}">x</a>`,
  });
  const arrives = async (v) => {
    const { recipients, to, subject, html } = await send({ v });
    const [paragraph, link] = elementsOf(html);
    assert.deepEqual(recipients, ["bo@a.test", "cy@a.test"]);
    assert.deepEqual(
      [
        subject,
        paragraph.text,
        paragraph.attributes.title,
        new URL(link.attributes.href).searchParams.get("q"),
      ],
      [v, v, v, v],
    );
    // Readers decode an encoded word even within a quoted name.
    if (!v.startsWith("=?"))
      assert.deepEqual(
        to.value.map(({ name }) => name),
        [v, v],
      );
  };
  await check(fc.asyncProperty(oneLine, arrives), 30);
});

test("a value cannot add a recipient to an address, in the action or the component", async (t) => {
  for (const asComponent of [false, true]) {
    const send = await mailing(t, { to: "{{ v }}@a.test" }, { asComponent });
    const staysOne = async (v) => {
      const mail = await send({ v }).catch(({ message }) =>
        assert.match(message, /must leave it one address/),
      );
      if (mail) assert.deepEqual(mail.recipients, [`${v.trim()}@a.test`]);
    };
    await check(fc.asyncProperty(soupOf([...',;<>"(): ', "bo", "other@b.test"], 4), staysOne), 30);
  }
});

test("a value that is a whole entry may hold several recipients, but nothing that is no address", async (t) => {
  const send = await mailing(t, { to: "bo@a.test, {{ v }}" });
  assert.deepEqual((await send({ v: "cy@a.test, Di <di@a.test>" })).recipients, [
    "bo@a.test",
    "cy@a.test",
    "di@a.test",
  ]);
  assert.deepEqual((await send({ v: ["cy@a.test", "di@a.test"] })).recipients, [
    "bo@a.test",
    "cy@a.test",
    "di@a.test",
  ]);
  await assert.rejects(send({ v: "cy" }), /"cy", which is not an address/);
});

test("a body is escaped only if the run says that it is HTML", async (t) => {
  const send = await mailing(t, { html: "{{ get('html') }}", body: "Note: {{ v }}." });
  const staysText = async (v) =>
    assert.equal((await send({ v, html: false })).text.trimEnd(), withLineFeeds(`Note: ${v}.`));
  await check(fc.asyncProperty(fc.oneof(fc.constant("<&>\n.\n"), anyText), staysText), 15);
  assert.equal((await send({ v: "<b>", html: true })).html.trim(), "Note: &lt;b&gt;.");
});

test("attachments may be paths, lists, bytes and named texts", async (t) => {
  const files = { "a.png": Buffer.from([0x89, 0x50, 0]), "b.eml": "To: x\nmixed\r\nends\r", ".env": "KEY=1" };
  const attachments = [
    "{{ get('paths') }}",
    "{{ file('a.png') }}",
    "{{ missing }}",
    { name: "{{ name }}.csv", content: "a\n" },
  ];
  const send = await mailing(t, { attachments }, { files });
  const mail = await send({ paths: ["b.eml"], name: 'é "x"; y' });
  assert.deepEqual(
    mail.attachments.map(({ filename, content }) => [filename, content]),
    [
      ["b.eml", Buffer.from(files["b.eml"])],
      ["a.png", files["a.png"]],
      ['é "x"; y.csv', Buffer.from("a\n")],
    ],
  );
  await assert.rejects(send({ paths: [".env"], name: "a" }), /is hidden/);
  await assert.rejects(
    send({ paths: "a,b\nsecret", name: "a" }),
    ({ message }) => /no path/.test(message) && !/secret/.test(message),
  );

  const viaComponent = await mailing(
    t,
    { attachments: ["b.eml", "{{ file('a.png') }}"] },
    { files, asComponent: true },
  );
  assert.deepEqual(
    (await viaComponent({})).attachments.map(({ filename }) => filename),
    ["b.eml", "a.png"],
  );
});
