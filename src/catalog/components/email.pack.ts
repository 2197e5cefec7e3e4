// The `email` component: sends one message over SMTP.
import { findAttachments } from "../../actions/email/attachments.ts";
import { type MailServer, sendMail } from "../../net/smtp.pack.ts";
import { UserError } from "../../platform/errors.ts";
import type { CatalogCall, Work } from "../call.ts";

export const work: Work = async (call) => {
  const to = call.needed("to");
  const { server, from } = accountOf(call);
  const attachments = findAttachments([call.written("attachments")], call.context);
  const mail = { from, to: [to], subject: call.given("subject"), body: call.given("body"), attachments };
  await call.context.withDeadline((signal) => sendMail(server, mail, call.host.environment, signal));
  return { sent: true, to };
};

export function accountOf(call: Pick<CatalogCall, "host" | "text" | "needed" | "integer">): {
  server: MailServer;
  from: string;
} {
  const host = call.needed("smtpHost");
  const port = call.integer("smtpPort", { min: 1, max: 65535 }) ?? 587;
  const username = call.text("smtpUser");
  const from = call.text("from") || username;
  if (!from)
    throw new UserError(
      'The component "email" needs the input "from" or "smtpUser", or the variable SMTP_FROM or SMTP_USER',
    );
  const password = username ? call.needed("smtpPass") : undefined;
  call.host.secrets.add(password);
  return { server: { host, port, username, password, isTls: port === 465 }, from };
}
