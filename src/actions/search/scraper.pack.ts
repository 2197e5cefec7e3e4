// The `scraper` action, which fetches a page and gives its body, or the text of the elements that a selector matches.
// A PDF or an Office file gives its text.

import { isPdfOrOffice, textOf } from "../../documents/read-document.pack.ts";
import { decodeSource } from "../../documents/text/decode-source.ts";
import { defineAction } from "../../engine/action.ts";
import { required } from "../../language/fields.ts";
import { selector } from "../../language/splice/formats/selector.ts";
import { url } from "../http/client.ts";
import { askService } from "../http/service.ts";
import { labelOfUrl, readReporting } from "./read-reporting.ts";
import { withJson } from "./with-json.ts";

const hasText = ({ text }: { text: string }): boolean => text !== "";

export const action = defineAction({
  key: "scraper",
  description: "Gets a page, or the text of some of its elements.",
  fields: {
    url: required(url("The URL of the page.")),
    selector: selector(
      "A CSS selector for the elements whose text is returned. Without one, the result is the page's raw body.",
    ),
  },
  timeout: { defaultMs: 30_000 },
  run: ({ url, selector }, context) =>
    context.withDeadline(async (signal) => {
      const { status, bytes, headers } = await askService("The page", { url, takesAnyStatus: true }, context);
      const [label, file] = [labelOfUrl(url), { bytes, type: headers["content-type"] }];
      if (selector || isPdfOrOffice(bytes)) {
        const selection = selector ? { selector, takesAnyText: true } : undefined;
        const { blocks } = await readReporting(label, file, { host: context.host, signal }, { selection });
        // Blank matches at either end are dropped, but not the tab after a blank first cell.
        const lines = blocks.slice(blocks.findIndex(hasText), blocks.findLastIndex(hasText) + 1);
        return withJson({ content: textOf(lines), url, status });
      }
      const { text, warning } = decodeSource(file);
      if (warning) context.host.log.warn(`${label}: ${warning}`);
      return withJson({ content: text, url, status });
    }),
});
