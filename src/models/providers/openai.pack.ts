// OpenAI's two protocols. They are one pack, so that the executable holds their client once.
export { chatCompletions } from "./chat-completions.ts";
export { responses } from "./responses.ts";
