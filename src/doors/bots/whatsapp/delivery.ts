// Reads the body of a webhook delivery from Meta.
import { tryParseJson } from "../../../language/values/json.ts";
import { walkPath } from "../../../language/values/members.ts";
import type { Value } from "../../../language/values/values.ts";
import type { ChatMessage } from "../platform.ts";

interface Delivery {
  messages: ChatMessage[];
  /** Why replies that Meta had accepted were not delivered after all. */
  failures: string[];
}

/** An app's one webhook hears of all its numbers, so only what concerns `phoneNumberId` is kept. */
export function readDelivery(body: Buffer, phoneNumberId: string): Delivery {
  const values = listAt(tryParseJson(body.toString()), "entry")
    .flatMap((entry) => listAt(entry, "changes"))
    .filter((change) => textAt(change, "value.metadata.phone_number_id") === phoneNumberId);
  return {
    messages: values.flatMap((change) => listAt(change, "value.messages")).flatMap(textMessage),
    failures: values
      .flatMap((change) => listAt(change, "value.statuses"))
      .flatMap((status) => listAt(status, "errors"))
      .flatMap((error) => textAt(error, "error_data.details") ?? textAt(error, "title") ?? []),
  };
}

function textMessage(message: Value): ChatMessage[] {
  const id = textAt(message, "id");
  const text = textAt(message, "text.body");
  // Someone with a username may hide their number, and is then known by a business-scoped user id.
  const userId = textAt(message, "from") ?? textAt(message, "from_user_id");
  return id && text && userId ? [{ id, text, userId, chatId: textAt(message, "group_id") ?? userId }] : [];
}

function listAt(value: Value | undefined, path: string): Value[] {
  const found = walkPath(value, path.split("."));
  return Array.isArray(found) ? found : [];
}

export function textAt(value: Value | undefined, path: string): string | undefined {
  const found = walkPath(value, path.split("."));
  return typeof found === "string" && found !== "" ? found : undefined;
}
