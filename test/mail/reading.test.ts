// Reading and searching a real mailbox.
import assert from "node:assert/strict";
import { test } from "node:test";
import { createTransport } from "nodemailer";
import { imapServer } from "../support/imap.ts";
import { agentOf, result, workflow } from "../support/project.ts";
import { mailServer } from "../support/smtp.ts";

const BYTES = Buffer.from(Array.from({ length: 3000 }, (_, index) => index % 256));
const reading = (keys) => ({ email: { action: "read", imapConnection: "office", ...keys } });
const read = async (t, account, keys) =>
  (await result(t, reading(keys), {}, { env: account.env() })).messages;
const subjects = async (...args) => (await read(...args)).map(({ subject }) => subject);
/** Adds messages whose characters are their bytes. */
const addRaw = (account, messages) =>
  account.python("for each in data: add(each.encode('latin1'))", messages);

test("reading mail", async (t) => {
  const server = await imapServer(t);
  if (!server) return;

  await t.test("decodes what nodemailer wrote, and forwards its attachment whole", async (t) => {
    const account = server.account();
    const { message } = await createTransport({ streamTransport: true, buffer: true }).sendMail({
      from: '"Müller, Zoë" <zoe@b.test>',
      to: "ada@a.test, cy@a.test",
      subject: "Rechnung für März 請求書 🧾",
      messageId: "<one@b.test>",
      date: new Date("2026-03-01T10:00:00+02:00"),
      text: "Grüße\naus Köln",
      html: "<p>Not this</p>",
      headers: {
        "List-Unsubscribe": "<mailto:off@b.test>, <https://b.test/off?a=1>",
        "List-Unsubscribe-Post": "List-Unsubscribe=One-Click",
      },
      attachments: [{ filename: "März 請求書.pdf", content: BYTES }],
    });
    addRaw(account, [message.toString("latin1")]);
    assert.deepEqual(await read(t, account), [
      {
        uid: 1,
        seen: false,
        flagged: false,
        messageId: "one@b.test",
        from: '"Müller, Zoë" <zoe@b.test>',
        to: "ada@a.test",
        subject: "Rechnung für März 請求書 🧾",
        date: "2026-03-01T08:00:00Z",
        body: "Grüße\naus Köln",
        listUnsubscribe: "<mailto:off@b.test>, <https://b.test/off?a=1>",
        unsubscribeUrl: "https://b.test/off?a=1",
        unsubscribeMailto: "mailto:off@b.test",
        unsubscribeOneClick: true,
        attachments: [
          { name: "März 請求書.pdf", type: "application/pdf", size: 3000, content: BYTES.toString("base64") },
        ],
      },
    ]);

    const smtp = await mailServer(t, { disabledCommands: ["STARTTLS", "AUTH"] });
    const first = "output('inbox').messages[0]";
    const forward = { smtpConnection: "m", from: "a@a.test", to: `{{ ${first}.from }}` };
    const resources = [
      { actionId: "inbox", ...reading() },
      { requires: ["inbox"], email: { ...forward, attachments: `{{ ${first}.attachments }}` } },
    ];
    const env = { KDEPS_SMTP_CONNECTIONS_M_HOST: "127.0.0.1", KDEPS_SMTP_CONNECTIONS_M_PORT: `${smtp.port}` };
    await result(t, resources, {}, { env: { ...account.env(), ...env } });
    const [{ recipients, attachments }] = smtp.mails;
    assert.deepEqual(recipients, ["zoe@b.test"]);
    assert.deepEqual(
      attachments.map(({ filename, content }) => [filename, content]),
      [["März 請求書.pdf", BYTES]],
    );
  });

  await t.test("decodes each charset in each transfer encoding", async (t) => {
    const texts = {
      "iso-8859-1": "Déjà vu",
      "windows-1252": "5 € “net”",
      "koi8-r": "Привет",
      "iso-2022-jp": "こんにちは",
      shift_jis: "請求書",
      gb2312: "你好",
      "euc-kr": "안녕",
      "utf-8": "🧾 = ok",
    };
    const account = server.account();
    account.python(
      `
from email.header import Header
for charset, text in data.items():
    for cte in ["base64", "quoted-printable", "8bit"]:
        raw = mail("@@", text, charset=charset, cte=cte).as_bytes()
        add(raw.replace(b"@@", Header(text, charset).encode().encode()))`,
      texts,
    );
    assert.deepEqual(
      (await read(t, account, { limit: 99 })).map(({ subject, body }) => [subject, body]),
      Object.values(texts).flatMap((text) => Array(3).fill([text, text])),
    );
  });

  await t.test("reads untidy messages", async (t) => {
    const multi = (kind, ...parts) =>
      `Content-Type: multipart/${kind}; boundary=${kind}\n\n${parts.map((part) => `--${kind}\n${part}\n`).join("")}--${kind}--\n`;
    const html = "Content-Type: text/html\n\n";
    const cases = [
      [
        "Subject: Gr\xfc\xdfe\nFrom: J\xfcrgen <j@b.test>\n\nSch\xf6ne Gr\xfc\xdfe",
        { subject: "Grüße", from: "Jürgen <j@b.test>", body: "Schöne Grüße" },
      ],
      [
        "Subject: Gr\xc3\xbc\xc3\x9fe\nTo: undisclosed-recipients:;\n\n",
        { subject: "Grüße", to: undefined, body: undefined },
      ],
      ["Content-Type: text/plain; charset=utf-8\n\nSch\xf6ne Gr\xfc\xdfe", { body: "Schöne Grüße" }],
      ["Content-Type: text/plain; charset=x-unknown\n\nSch\xc3\xb6n", { body: "Schön" }],
      ["Content-Type: text/plain; format=flowed\n\nOne \nline\nTwo", { body: "One line\nTwo" }],
      ["Content-Type: multipart/mixed; boundary=absent\n\nStill here", { body: "Still here" }],
      [
        'Content-Type: text/html; charset=latin1\n\n<meta charset="latin1"><style>p{}</style><p>Caf\xe9 &amp; tea</p><footer>Bye</footer>',
        { body: "Café & tea\nBye" },
      ],
      [multi("alternative", "\n ", `${html}<b>Only HTML</b>`), { body: "Only HTML" }],
      [
        multi("mixed", multi("alternative", "\nOne", `${html}No`), "\nTwo"),
        { body: "One\n\nTwo", attachments: [] },
      ],
      [
        "List-Unsubscribe: =?us-ascii?Q?=3Chttps=3A=2F=2Fb=2Etest?=\n =?us-ascii?Q?=2Foff=3E?=\n\nx",
        { unsubscribeUrl: "https://b.test/off" },
      ],
    ];
    const account = server.account();
    addRaw(
      account,
      cases.map(([raw]) => raw),
    );
    const messages = await read(t, account, { limit: 99 });
    assert.deepEqual(
      cases.map(([, wanted], index) =>
        Object.fromEntries(Object.keys(wanted).map((key) => [key, messages[index][key]])),
      ),
      cases.map(([, wanted]) => wanted),
    );
  });

  await t.test("keeps attachments byte for byte, under names with no folder", async (t) => {
    const account = server.account();
    account.python(`
message = mail("Files")
message.add_attachment("é;1", subtype="plain", charset="latin-1", cte="base64", filename="../../up.txt", disposition="inline")
message.add_attachment(b"", "application", "octet-stream", filename="..")
message.add_attachment(mail("Inner", "Inner text"))
add(message)
add(mail("Bare", b"%PDF", maintype="application", subtype="pdf", filename="bare.pdf"))`);
    const [{ body, attachments }, bare] = await read(t, account);
    const files = [...attachments, ...bare.attachments];
    const contents = files.map(({ content }) => Buffer.from(content, "base64").toString("latin1"));
    assert.equal(body, "Hello");
    assert.deepEqual(
      files.map(({ name }) => name),
      ["up.txt", "attachment-3", "attachment-4.eml", "bare.pdf"],
    );
    assert.deepEqual(contents.toSpliced(2, 1), ["é;1\n", "", "%PDF"]);
    assert.match(contents[2], /^Subject: Inner\r\n.*Inner text/s);
  });

  await t.test("says what it left out of a message that is too large", async (t) => {
    const account = server.account();
    account.python(`
message = mail("Large", ("€" * 300 + "\\n") * 5000, cte="8bit")
for size in [600, 600, 400]: message.add_attachment(bytes(size), "image", "png", filename="a.png")
add(message)`);
    const { ask, io } = agentOf(t, workflow(reading({ maxAttachmentBytes: 1000 })), { env: account.env() });
    const [{ body, truncated, attachments }] = (await ask()).messages;
    assert.deepEqual(
      attachments.map(({ size, omitted }) => size ?? omitted),
      [600, true, 400],
    );
    assert.ok(truncated && body.length > 1_000_000 && !/[^€\n]/.test(body));
    assert.match(io.written, /too long.*maxAttachmentBytes/s);
  });

  await t.test("marks nothing unless asked, and then only what it returns", async (t) => {
    const account = server.account();
    account.python("for subject in 'abc': add(mail(subject))");
    assert.deepEqual(await subjects(t, account), ["a", "b", "c"]);
    assert.deepEqual(account.contents(), ["a", "b", "c"]);
    const marked = await read(t, account, { limit: 2, markRead: true });
    assert.deepEqual(
      marked.map(({ seen }) => seen),
      [false, false],
    );
    assert.deepEqual(account.contents(), ["a", "b \\Seen", "c \\Seen"]);
  });

  await t.test("honours every search key", async (t) => {
    const account = server.account();
    account.python(`
add(mail("Old", sender="Zoë <z@b.test>"), flags="\\\\Seen", arrived="01-Mar-2020 23:30:00 +0000")
add(mail("Счёт", "Grüße", to="cy@a.test", cte="base64"), flags="\\\\Flagged", arrived="02-Mar-2020 00:30:00 +0000")
add(mail("New"))`);
    for (const [search, wanted] of [
      [{ from: "zoë" }, ["Old"]],
      [{ to: "cy@" }, ["Счёт"]],
      [{ subject: "счёт" }, ["Счёт"]],
      [{ body: "Grüße" }, ["Счёт"]],
      [{ unseen: true }, ["Счёт", "New"]],
      [{ flagged: true }, ["Счёт"]],
      [{ since: "2020-03-02" }, ["Счёт", "New"]],
      [{ before: "2020-03-02" }, ["Old"]],
      [{ since: "2020-03-02T01:30:00+01:00", before: "2020-03-02T00:30:01Z" }, ["Счёт"]],
      [{ since: "{{ now() - duration('1h') }}" }, ["New"]],
      [
        { since: "1900-01-01", before: "9999-12-31", unseen: false, from: "{{ nil }}" },
        ["Old", "Счёт", "New"],
      ],
      [{ unseen: true, from: "zoë" }, []],
    ])
      assert.deepEqual(
        await subjects(t, account, { action: "search", search }),
        wanted,
        JSON.stringify(search),
      );
  });

  await t.test("takes a search value as text", async (t) => {
    const odd = ['a" OR ALL "', "*", "%", "\\Seen", "NIL", "{3}", "(x)", "[y]", "back\\"];
    const account = server.account();
    account.python("for subject in data: add(mail(subject))", odd);
    for (const subject of odd)
      assert.deepEqual(await subjects(t, account, { search: { subject } }), [subject]);
  });

  await t.test("names the folders when the one to read is missing", async (t) => {
    await assert.rejects(read(t, server.account(), { mailbox: "*" }), /Cannot find the folder "\*"/);
  });
});
