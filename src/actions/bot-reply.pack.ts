import { defineAction } from "../engine/action.ts";
import { required, text } from "../language/fields.ts";
import { UserError } from "../platform/errors.ts";

export const action = defineAction({
  key: "botReply",
  description: "Sends text to the chat whose message started the run.",
  fields: { text: required(text("The text to send. A long text is split into several messages.")) },
  // Platforms take about one message a second, and a long text is many.
  timeout: { defaultMs: 120_000 },
  async run({ text }, context) {
    const { replyToChat } = context;
    if (!replyToChat)
      throw new UserError("botReply has no chat to answer, since no bot's message started this run", {
        hint: "To run this resource only for a bot, give it validations.routes: [/bot/*].",
      });
    if (text.trim() === "") throw new UserError("The text of botReply is empty");
    await context.withDeadline((signal) => replyToChat(text, signal));
    return { success: true, text };
  },
});
