// Reads the conversation out of a request, in the ways that chat completions and Responses share.
import { isArray, isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import { BadRequest } from "./errors.ts";

export type Said = { role: "system" | "user" | "assistant"; content: string };

/** The inputs of a `model` entry. */
export type Question = { prompt: string; messages: Said[] };

export const NO_CLIENT_TOOLS = "this model is an agent, which calls only its own tools";
const TEXT_PARTS: readonly Value[] = ["text", "input_text", "output_text"];

/** Throws for the first of these keys that asks for something. Each has the reason why it cannot be had. */
export function refuseKeys(body: ValueMap, reasons: Record<string, string>, prefix = ""): void {
  for (const [key, reason] of Object.entries(reasons)) {
    const value = body[key];
    if (isArray(value) ? value.length > 0 : value)
      throw new BadRequest(prefix + key, `"${prefix}${key}" is not supported: ${reason}`);
  }
}

/** `place` is where the message is in the request, such as `messages[2]`. */
export function readMessage(message: Value, place: string): Said {
  if (!isMap(message)) throw new BadRequest(place, `${place} must be an object with a role and content`);
  refuseKeys(message, { tool_calls: NO_CLIENT_TOOLS, function_call: NO_CLIENT_TOOLS }, `${place}.`);
  const role = message.role === "developer" ? "system" : message.role;
  if (role === "tool" || role === "function")
    throw new BadRequest(`${place}.role`, `The role "${role}" is not supported: ${NO_CLIENT_TOOLS}`);
  if (role !== "system" && role !== "user" && role !== "assistant")
    throw new BadRequest(`${place}.role`, `${place}.role must be system, developer, user or assistant`);
  return { role, content: textOf(message.content ?? "", `${place}.content`) };
}

function textOf(content: Value, place: string): string {
  if (typeof content === "string") return content;
  if (!isArray(content)) throw new BadRequest(place, `${place} must be text or a list of parts`);
  const texts = content.map((part, index) => {
    const at = `${place}[${index}]`;
    const { type = null, text } = isMap(part) ? part : ({} as ValueMap);
    if (typeof type === "string" && !TEXT_PARTS.includes(type))
      throw new BadRequest(at, `${at} is of the type "${type.slice(0, 40)}", but this model takes only text`);
    if (typeof text !== "string") throw new BadRequest(at, `${at} must have a type and a text`);
    return text;
  });
  return texts.join("\n");
}

/** Parts the last user text from the rest. Empty messages are left out of the history, since `chat` refuses them. */
export function questionOf(said: readonly Said[], key: string): Question {
  const last = said.findLastIndex(
    ({ role, content }) => role === "user" || (role === "assistant" && content),
  );
  const asked = said[last];
  if (asked?.role !== "user" || asked.content === "")
    throw new BadRequest(key, `"${key}" must end with a user's message that has text`);
  return { prompt: asked.content, messages: said.filter(({ content }, at) => at !== last && content !== "") };
}
