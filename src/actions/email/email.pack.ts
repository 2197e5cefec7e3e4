// The `email` action, which sends a message over SMTP.
import { defineAction } from "../../engine/action.ts";
import { boolean, choice, list, text } from "../../language/fields.ts";
import { type Unjoined, unjoined } from "../../language/splice/filled-template.ts";
import { addresses } from "../../language/splice/formats/mail-address.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import { attachments, findAttachments } from "./attachments.ts";
import { mailServerOf, senderOf } from "./connection.ts";

const smtp = pack("net/smtp");
const formats = pack("language/splice/formats/formats");

const IMAP = 'is not supported: email can only "send", since there is no IMAP client';

export const action = defineAction({
  key: "email",
  description: "Sends a message over SMTP.",
  fields: {
    action: choice(["send", "read", "search", "modify", "list", "delete"], "Only send is supported."),
    smtpConnection: text("An entry of smtp_connections in config.yaml."),
    from: addresses("identity.email in config.yaml by default."),
    to: list(addresses(), "The recipients."),
    cc: list(addresses(), "Who gets a copy."),
    bcc: list(addresses(), "Who gets a copy unseen."),
    subject: text("The subject."),
    body: unjoined(text("The text.")),
    html: boolean("Whether the body is HTML."),
    attachments: attachments("Files to attach: paths, uploads or bytes."),
  },
  withoutEffect: /^(?:imapConnection|mailbox|limit|markRead|search|uids|modify)$/,
  check({ action = "send", smtpConnection, to }) {
    if (/^(?:read|search|modify|list|delete)$/i.test(String(action)))
      return [{ severity: "unsupported", message: `The email action "${action}" ${IMAP}` }];
    return Object.entries({ smtpConnection, to }).flatMap(([key, value]) =>
      value ? [] : { message: `email needs the key "${key}"` },
    );
  },
  timeout: { defaultMs: 30_000 },
  async run(
    {
      action = "send",
      smtpConnection = "",
      to = [],
      cc = [],
      bcc = [],
      subject = "",
      body = "",
      html,
      attachments = [],
      ...config
    },
    context,
  ) {
    const { host } = context;
    if (action !== "send") throw new UserError(`The email action "${action}" ${IMAP}`);
    const server = mailServerOf(smtpConnection, host);
    const from = senderOf(config.from, host);
    const files = findAttachments(attachments, context);
    await context.withDeadline((signal) =>
      smtp().sendMail(
        server,
        { from, to, cc, bcc, subject, body: bodyOf(body, html === true), isHtml: html, attachments: files },
        context.host.environment,
        signal,
      ),
    );
    return { success: true, action, from, to, cc, subject, attachments: files.length };
  },
});

/** In an HTML message a value stays text, unless it is the whole body. */
function bodyOf(body: Unjoined, isHtml: boolean): string {
  if (typeof body === "string") return body;
  return isHtml && body.whole === undefined ? body.write(formats().formatOfType("text/html")) : body.text;
}
