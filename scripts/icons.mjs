// Renders extension/icons/icon.svg at each size in manifest.json. The PNGs are checked in: a build needs no browser.
import { readFileSync, writeFileSync } from 'node:fs'
import { launchHeadless } from './headless-chromium.mjs'
import { inProject } from './project.mjs'

/** @type {{ icons: Record<string, string> }} */
const { icons } = JSON.parse(readFileSync(inProject('manifest.json'), 'utf8'))
const svg = readFileSync(inProject('extension/icons/icon.svg'), 'utf8')

const browser = await launchHeadless()
try {
  const page = await browser.newPage()
  await page.setContent(`<body style="margin: 0">${svg}`)
  for (const [size, file] of Object.entries(icons)) {
    await page.setViewport({ width: Number(size), height: Number(size) })
    writeFileSync(inProject('extension', file), await page.screenshot({ omitBackground: true }))
  }
} finally {
  await browser.close()
}
