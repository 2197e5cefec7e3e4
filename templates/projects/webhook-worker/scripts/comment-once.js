// Comments on an issue, unless this run has done so already.
//
// If the process dies after GitHub has taken the comment, the action runs again, and GitHub has no idempotency key. So
// the comment holds a hidden marker, which is looked for first. Looking and posting must be one action: a resumed run
// does not repeat an action that has finished, and would trust a look from before the crash.

const PAGE_SIZE = 100;

export default async function commentOnce({ api, token, repository, issue, text, key }) {
  if (!token) throw new Error("Set GITHUB_TOKEN to a token that may write issues");
  const path = `repos/${repository.split("/").map(encodeURIComponent).join("/")}/issues/${Number(issue)}`;
  const url = `${api.replace(/\/$/, "")}/${path}/comments`;
  const marker = `<!-- reply ${key} -->`;

  for (let page = 1; ; page++) {
    const comments = await askGitHub(`${url}?per_page=${PAGE_SIZE}&page=${page}`, token);
    const posted = comments.find(({ body }) => body?.includes(marker));
    if (posted) return { url: posted.html_url };
    if (comments.length < PAGE_SIZE) break;
  }
  const created = await askGitHub(url, token, { body: `${text}\n\n${marker}` });
  return { url: created.html_url };
}

async function askGitHub(url, token, data) {
  const reply = await fetch(url, {
    method: data ? "POST" : "GET",
    body: data && JSON.stringify(data),
    headers: {
      Accept: "application/vnd.github+json",
      Authorization: `Bearer ${token}`,
      "Content-Type": "application/json",
      "User-Agent": "PROJECT_NAME",
      "X-GitHub-Api-Version": "2022-11-28",
    },
  });
  if (!reply.ok) throw new Error(`GitHub answered ${reply.status}: ${(await reply.text()).slice(0, 300)}`);
  return reply.json();
}
