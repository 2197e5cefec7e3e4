// Shows a model's Markdown. HTML in it stays text, and an image becomes a link, so that a reply can load nothing.
import DOMPurify from "dompurify";
import { Marked } from "marked";
import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

const marked = new Marked({
  breaks: true,
  tokenizer: { html: () => undefined, tag: () => undefined },
  renderer: {
    image(image) {
      const text = image.text || image.href;
      return this.link({ ...image, type: "link", tokens: [{ type: "text", raw: text, text }] });
    },
    checkbox: ({ checked }) => (checked ? "☑ " : "☐ "),
  },
});

const ALLOWED = {
  ALLOWED_TAGS:
    "a blockquote br code del em h1 h2 h3 h4 h5 h6 hr li ol p pre strong table tbody td th thead tr ul".split(
      " ",
    ),
  ALLOWED_ATTR: ["href", "title", "start", "align"],
};

export function Markdown({ text }: { text: string }): VNode {
  const element = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    const html = marked.parse(text, { async: false });
    const content = DOMPurify.sanitize(html, { ...ALLOWED, RETURN_DOM_FRAGMENT: true });
    if (!content) return;
    for (const link of content.querySelectorAll("a")) {
      if (!/^(?:https?|mailto):/i.test(link.getAttribute("href") ?? "")) link.removeAttribute("href");
      link.target = "_blank";
      link.rel = "noopener noreferrer";
    }
    element.current?.replaceChildren(content);
  }, [text]);
  return <div class="markdown" ref={element} />;
}
