// Escapes a template's values inside the other languages of an HTML page: its scripts, styles and links.
import type { Block } from "../../expression/template.ts";
import type { Scope } from "../../scope.ts";
import { toText } from "../../values/text.ts";
import type { Value } from "../../values/values.ts";
import { scriptEncoder, scriptPlaces } from "../script-splice.ts";
import { type Encoder, interleave, SpliceError } from "../splice.ts";
import { urlEncoder } from "../url-splice.ts";
import { documentEncoders } from "./json.ts";

/** A part of a document that has one syntax, such as an attribute's value, with the blocks that stand in it. */
export interface Stretch {
  literals: readonly string[];
  blocks: readonly Block[];
}

/** Gives the text of each of a stretch's values. */
export type EncodeAll = (values: readonly Value[], scope: Scope) => string[];

export const each =
  (encoders: readonly Encoder[]): EncodeAll =>
  (values) =>
    encoders.map((encode, index) => encode(values[index] as Value));

/** Whether a block is `file('name.ext')`, with one of the given extensions: a part of the project, like the template. */
export function readsOwnFile(block: Block | undefined, extensions: string): boolean {
  return new RegExp(`^file\\(\\s*(["'])[^"']+\\.(?:${extensions})\\1\\s*\\)$`).test(block?.code ?? "");
}

/** With `takesCode`, a value that has a line to itself between statements is code. */
export function scriptEncoders({ literals, blocks }: Stretch, takesCode: boolean): Encoder[] {
  return scriptPlaces(literals).map((place, index) => {
    const encode = scriptEncoder(place, index);
    const block = blocks[index];
    if (place === "string" || place === "pattern") return encode;
    if (readsOwnFile(block, "m?js") || (place === "alone" && takesCode)) return toText;
    if (block?.isOwnText) return place === "name" || place === "alone" ? toText : ownCodeOr(encode);
    if (place !== "alone") return encode;
    throw new SpliceError("A value cannot be a whole statement of a page's script", {
      index,
      hint: "Pass it to a function, or put it in a variable. If it is meant as code, write {{ raw(...) }}.",
    });
  });
}

/** In `{{ wide ? 'grow()' : '' }}`, the author's own text is code. Mere words are more likely meant as text. */
function ownCodeOr(encode: Encoder): Encoder {
  return (value) => (/^[\w ]+$/.test(toText(value)) ? encode(value) : toText(value));
}

/** A script element ends at `</script`, even within a string. */
export function withinScriptElement(code: string): string {
  return code.replace(/<(?=\/script|!--)/gi, "\\u003c");
}

/** JSON in a script element. A `<` can stand only in its strings, where an escape means the same. */
export function embeddedJson({ literals, blocks }: Stretch): EncodeAll {
  const encode = each(documentEncoders(literals, blocks));
  return (values, scope) => encode(values, scope).map((json) => json.replaceAll("<", "\\u003c"));
}

/** With `isLoaded`, the browser runs or shows what the URL names, so a `data:` URL is as good as a script. */
export function link(stretch: Stretch, isLoaded: boolean): EncodeAll {
  const { literals } = stretch;
  if (/^\s*javascript:/i.test(literals[0] as string)) {
    const code = literals.with(0, (literals[0] as string).replace(/^\s*javascript:/i, ""));
    return each(scriptEncoders({ ...stretch, literals: code }, false));
  }
  const encode = urlEncoder(literals, "link");
  const runsCode = isLoaded ? /^(?:javascript|vbscript|data):/i : /^(?:javascript|vbscript):/i;
  const startsWithValue = (literals[0] as string).trim() === "";
  return (values, scope) => {
    const texts = encode(values, scope);
    // Browsers skip these characters when they read a scheme.
    const isCode = startsWithValue && runsCode.test(interleave(literals, texts).replace(/[\0- ]/g, ""));
    // Failing would let one stored value take a page down. As a relative link, it leads nowhere.
    return isCode && !stretch.blocks[0]?.isOwnText ? texts.with(0, `./${texts[0]}`) : texts;
  };
}
