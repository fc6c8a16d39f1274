import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'
import { SummaryReporter } from './scripts/summary-reporter.ts'

interface PackageJson {
  name: string
  exports: Record<string, string | { default: string }>
}

/** Points each public name at its source, so that tests import the package as users do and need no build. */
function sourceAliases(): { find: RegExp; replacement: string }[] {
  const { name, exports }: PackageJson = JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8'))
  return Object.entries(exports).flatMap(([subpath, target]) => {
    const built = typeof target === 'string' ? target : target.default
    if (!built.startsWith('./dist/agent/')) return []
    const source = built.replace('./dist/', './').replace(/\.js$/, '.ts')
    const find = new RegExp(`^${name}${subpath.slice(1).replaceAll('.', '\\.')}$`)
    return [{ find, replacement: fileURLToPath(new URL(source, import.meta.url)) }]
  })
}

export default defineConfig({
  resolve: { alias: sourceAliases() },
  test: {
    include: ['{agent,bench,extension,scripts,test,test-app}/**/*.test.{ts,tsx}'],
    reporters: ['default', new SummaryReporter()],
    maxWorkers: 2,
    // Tests wait on conditions, so these only bound a hang. They leave room for a browser on a busy machine.
    testTimeout: 120_000,
    hookTimeout: 240_000,
    expect: { poll: { timeout: 30_000 } },
  },
})
