import { readFileSync } from 'node:fs'
import { expect, it } from 'vitest'

function loadedBy(url: URL, found = new Set<string>()) {
  if (found.has(url.href)) return found
  found.add(url.href)
  for (const [, path] of readFileSync(url, 'utf8').matchAll(/^(?:import|export) (?!type )[^'=]*?from '(\.[^']+)'/gm)) {
    loadedBy(new URL(path, url), found)
  }
  return found
}

it('loads no binding, access list, password or token code with the main entry', () => {
  const optional = /security\/(?:bindings|access-lists|users|contract|login\/(?:remember|recall|bearer))/
  const main = [...loadedBy(new URL('../index.ts', import.meta.url))]
  expect(main.some((file) => file.endsWith('security/permissions/poll.ts'))).toBe(true)
  expect(main.filter((file) => optional.test(file))).toEqual([])
  expect([...loadedBy(new URL('./index.ts', import.meta.url))].some((file) => optional.test(file))).toBe(true)
})
