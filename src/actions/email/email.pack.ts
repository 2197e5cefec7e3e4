// The `email` action, which sends a message over SMTP, or works on a mailbox over IMAP.
import { defineAction } from "../../engine/action.ts";
import { boolean, choice, list, text } from "../../language/fields.ts";
import { type Unjoined, unjoined } from "../../language/splice/filled-template.ts";
import { addresses } from "../../language/splice/formats/mail-address.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import { attachments, findAttachments } from "./attachments.ts";
import { mailServerOf, senderOf } from "./connection.ts";
import { checkMailboxAction, mailboxFields, runMailboxAction } from "./mailbox.ts";

const smtp = pack("net/smtp");
const formats = pack("language/splice/formats/formats");

const ACTIONS = ["send", "read", "search", "modify", "list", "delete"] as const;

export const action = defineAction({
  key: "email",
  description: "Sends a message over SMTP, or reads and files messages over IMAP.",
  fields: {
    action: choice(ACTIONS, "The mail operation to perform. The default is send."),
    smtpConnection: text("The name of a connection under smtp_connections in config.yaml."),
    from: addresses("The sender's address. The default is identity.email in config.yaml."),
    to: list(addresses(), "The recipients."),
    cc: list(addresses(), "The recipients of a copy."),
    bcc: list(addresses(), "The recipients of a blind copy, whom the others do not see."),
    subject: text("The message's subject line."),
    body: unjoined(text("The message's text.")),
    html: boolean("Whether the body is HTML."),
    attachments: attachments("Files to attach: paths, uploads or bytes."),
    ...mailboxFields,
  },
  check(block) {
    const { smtpConnection, to } = block;
    const written = String(block.action || "send")
      .trim()
      .toLowerCase();
    const action = ACTIONS.find((each) => each === written);
    // What a `{{ }}` will choose is not known until it runs.
    if (action === undefined) return [];
    if (action !== "send") return checkMailboxAction(action, block);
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
    if (action !== "send") return runMailboxAction(action, config, context);
    if (to.length + cc.length + bcc.length === 0) throw new UserError('email needs the key "to"');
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
