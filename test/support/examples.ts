import { readdirSync, readFileSync } from 'node:fs'
import { inProject } from './built.ts'

export const pages = [
  'README.md',
  ...readdirSync(inProject('docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]

export const pageText = (page: string) => readFileSync(inProject(page), 'utf8')

/** The page's whole TypeScript examples. A block marked `ts fragment` is not one. */
export function examplesIn(page: string) {
  const text = pageText(page)
  return [...text.matchAll(/^```ts\n([\s\S]*?)^```$/gm)].map((match) => ({
    place: `${page}:${text.slice(0, match.index).split('\n').length}`,
    code: match[1],
    files: filesIn(page),
  }))
}

/** The files that a page's examples read: each `properties` block whose first line is a comment with its path. */
function filesIn(page: string) {
  return [...pageText(page).matchAll(/^```properties\n(# (\S+)\n[\s\S]*?)^```$/gm)].map(([, text, path]) => ({
    path,
    text,
  }))
}
