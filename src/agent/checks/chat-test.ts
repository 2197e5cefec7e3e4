// A test of a bot. Its messages are run one after another in a chat of its own, with no platform.
import { randomUUID } from "node:crypto";
import { messageStart, sessionIdOf } from "../../doors/bots/message-start.ts";
import type { RunStart } from "../../engine/run.ts";
import { botOf, platformsOf } from "../../plan/bots.ts";
import type { SelfTest, Settings } from "../../plan/plan.ts";

/** What starts the run of each message. What `botReply` sends is added to `replies`. */
export function chatStarts({ messages = [] }: SelfTest, settings: Settings, replies: string[]): RunStart[] {
  const own = `test-${randomUUID()}`;
  const [first = ""] = platformsOf(settings);
  return messages.map(({ message, chatId = own, userId = "test", platform = first }) => {
    const body = { message, chatId, userId, platform };
    const start = messageStart(body, async (text) => void replies.push(text));
    // A test that names a real chat must neither read nor change that chat's session.
    return { ...start, client: { sessionId: `${sessionIdOf(body)}:${own}` } };
  });
}

export function mistakeInChat(test: SelfTest, settings: Settings): string | undefined {
  const { messages, request, entry, inputs, file, assert } = test;
  if (!messages) return assert.replies ? '"replies" is only for a test with "messages"' : undefined;
  if (!botOf(settings)) return '"messages" is only for a workflow with settings.input.sources: [bot]';
  if (messages.length === 0) return '"messages" is empty';
  return request || entry !== undefined || inputs || file !== undefined
    ? 'a test with "messages" takes no "request", "entry", "inputs" or "file"'
    : undefined;
}
