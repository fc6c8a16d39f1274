import puppeteer from 'puppeteer-core'
import { findProgram, installAdvice } from './programs.mjs'

/**
 * Starts headless Chromium on a throwaway profile, with its background networking off.
 * @param {import('puppeteer-core').LaunchOptions} [options]
 * @returns {Promise<import('puppeteer-core').Browser>}
 */
export async function launchHeadless({ args = [], ...options } = {}) {
  const executablePath = findProgram('chromium')
  if (!executablePath) throw new Error(installAdvice(['chromium']))
  return puppeteer.launch({
    executablePath,
    headless: true,
    pipe: true,
    defaultViewport: null,
    timeout: 120_000,
    ...options,
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--no-first-run',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
      // Some services ignore the switches above. With this, only loopback names resolve.
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE *.localhost, EXCLUDE 127.*, EXCLUDE ::1',
      // Chromium refuses to start its sandbox as root.
      ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
      ...args,
    ],
  })
}
