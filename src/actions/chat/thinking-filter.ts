// Takes `<think>` blocks out of a model's text as it arrives, also when a tag is split between two tokens.
import { withoutThinking } from "./json-answer.ts";

const TAGS = ["<think>", "<thinking>", "</think>", "</thinking>"];
const TAG = /<(\/?)think(?:ing)?>/;

export class ThinkingFilter {
  /** The end of the text so far, if it may be the start of a tag. */
  #undecided = "";
  /** White space before the first word. It is dropped if it turns out to surround thinking. */
  #leadingSpace = "";
  #isThinking = false;
  #hasThought = false;
  #hasBegun = false;

  /** Gives what may be shown now that this token has come. */
  push(token: string): string {
    let rest = this.#undecided + token;
    let shown = "";
    for (let tag = TAG.exec(rest); tag; tag = TAG.exec(rest)) {
      shown += this.#show(rest.slice(0, tag.index));
      this.#isThinking = tag[1] === "";
      this.#hasThought = true;
      rest = rest.slice(tag.index + tag[0].length);
    }
    const tail = rest.slice(Math.max(0, rest.lastIndexOf("<")));
    this.#undecided = TAGS.some((tag) => tag.startsWith(tail)) ? tail : "";
    return shown + this.#show(rest.slice(0, rest.length - this.#undecided.length));
  }

  /** Gives what was held back in case it began a tag. */
  end(): string {
    return this.#show(this.#undecided);
  }

  #show(text: string): string {
    if (this.#isThinking) return "";
    if (this.#hasBegun) return text;
    const start = this.#leadingSpace + text;
    this.#hasBegun = text.trim() !== "";
    if (this.#hasBegun) return this.#hasThought ? start.trimStart() : start;
    this.#leadingSpace = start;
    return "";
  }
}

/** The same for a whole text. Here it can also be seen that a model left out the opening tag. */
export function visibleText(content: string): string {
  const filter = new ThinkingFilter();
  const lacksOpeningTag = TAG.exec(content)?.[1] === "/";
  return filter.push(lacksOpeningTag ? withoutThinking(content).trimStart() : content) + filter.end();
}
