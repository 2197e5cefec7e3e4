// Reads Markdown as the page that it stands for.
import { Marked } from "marked";
import { paragraph } from "../blocks.ts";
import type { Block } from "../document.ts";
import { readHtml } from "./markup.pack.ts";

/** Markdown itself would take the last line of front matter for a heading. */
const FRONT_MATTER = /^---[ \t]*\n([\w"'-]+:.*?)\n(?:---|\.\.\.)[ \t]*(?:\n|$)/s;

const ELEMENTS = new Set(
  `a abbr address area article aside audio b base bdi bdo big blockquote body br button canvas caption center cite code
  col colgroup data datalist dd del details dfn dialog div dl dt em embed fieldset figcaption figure font footer form
  h1 h2 h3 h4 h5 h6 head header hgroup hr html i iframe img input ins kbd label legend li link main map mark math menu
  meta meter nav noscript object ol optgroup option output p picture pre progress q rp rt ruby s samp script search
  section select slot small source span strike strong style sub summary sup svg table tbody td template textarea tfoot
  th thead time title tr track tt u ul var video wbr`.split(/\s+/),
);

/** HTML is written in one case, so `List<Object>` names a type. So does a lone capital, unless it is closed. */
function isElement(name: string, source: string): boolean {
  if (ELEMENTS.has(name)) return true;
  if (name !== name.toUpperCase() || !ELEMENTS.has(name.toLowerCase())) return false;
  return name.length > 1 || source.includes(`</${name}>`);
}

/** Markdown takes any `<word>` for a tag and `2*3*4` for emphasis. This parser leaves both as text. */
function parserFor(source: string): Marked {
  const known = new Map<string, boolean>();
  const isText = (name: string | undefined): boolean => {
    if (name === undefined) return false;
    if (!known.has(name)) known.set(name, isElement(name, source));
    return !known.get(name);
  };
  // False leaves the matter to Marked's own rule, and undefined says that there is no tag here.
  const tag = (rest: string): false | undefined =>
    isText(/^ {0,3}<\/?([a-z][\w-]*)/i.exec(rest)?.[1]) ? undefined : false;
  return new Marked({
    tokenizer: { html: tag, tag },
    renderer: {
      // A drawing or a formula has elements of its own.
      html: ({ text }) =>
        /<(?:svg|math)\b/.test(text)
          ? text
          : text.replace(/<(\/?([a-z][\w-]*))/gi, (whole, rest, name) =>
              isText(name) ? `&lt;${rest}` : whole,
            ),
    },
    hooks: { emStrongMask: (text) => text.replace(/(?<=\d)\*(?=\d)/g, "a") },
    extensions: [
      {
        name: "times",
        level: "inline",
        tokenizer(rest, before) {
          const raw = /^\*{1,2}(?=\d)/.exec(rest)?.[0];
          return raw && /\d/.test(before.at(-1)?.raw.at(-1) ?? "")
            ? { type: "text", raw, text: raw }
            : undefined;
        },
      },
    ],
  });
}

export function readMarkdown(source: string): Block[] {
  const text = source.replace(/\r\n?/g, "\n");
  const [whole = "", frontMatter = ""] = FRONT_MATTER.exec(text) ?? [];
  return [
    ...paragraph(frontMatter),
    ...readHtml(parserFor(text).parse(text.slice(whole.length), { async: false })),
  ];
}
