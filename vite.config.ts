import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { crx, type ManifestV3Export } from '@crxjs/vite-plugin'
import { defineConfig, type UserConfig } from 'vite'

const inProject = (path: string): string => fileURLToPath(new URL(path, import.meta.url))
const readJson = (path: string): Record<string, unknown> => JSON.parse(readFileSync(inProject(path), 'utf8'))

const firefoxSettings = {
  browser_specific_settings: {
    gecko: {
      id: 'devtools@scopelens',
      strict_min_version: '140.0',
      data_collection_permissions: { required: ['none'] },
    },
  },
}

/** What the three builds of the panel share. Nothing is inlined, so a strict Content-Security-Policy holds. */
function panel(outDir: string, input: string): UserConfig {
  return {
    root: inProject('extension'),
    publicDir: false,
    build: {
      outDir: inProject(outDir),
      emptyOutDir: true,
      assetsInlineLimit: 0,
      modulePreload: false,
      license: { fileName: 'THIRD-PARTY-LICENSES.md' },
      rolldownOptions: { input: inProject(input) },
    },
  }
}

function extension(browser: 'chrome' | 'firefox', outDir: string): UserConfig {
  const manifest = {
    ...readJson('manifest.json'),
    version: readJson('package.json').version,
    ...(browser === 'firefox' && firefoxSettings),
  } as ManifestV3Export
  // crxjs finds the DevTools page in the manifest, but not the panel page that it opens.
  return { ...panel(outDir, 'extension/panel.html'), plugins: [crx({ manifest, browser })] }
}

function pageScript(entry: string, fileName: string): UserConfig {
  return {
    publicDir: false,
    build: {
      outDir: inProject('dist/browser'),
      emptyOutDir: false,
      rolldownOptions: { output: { generatedCode: { symbols: false } }, optimization: { inlineConst: true } },
      lib: {
        entry: inProject(entry),
        formats: ['iife'],
        name: 'scopelens',
        fileName: () => fileName,
      },
    },
  }
}

/** `vite build --mode NAME` builds one target; with no mode, the Chrome extension. */
export default defineConfig(({ mode }) => {
  if (mode === 'firefox') return extension('firefox', 'dist/extension-firefox')
  if (mode === 'panel') return { ...panel('dist/panel', 'extension/index.html'), base: './' }
  if (mode === 'page-script') return pageScript('agent/browser/page.ts', 'scopelens.js')
  if (mode === 'views-script') return pageScript('agent/browser/index.ts', 'scopelens-views.js')
  return extension('chrome', 'dist/extension')
})
