export default { process: (text) => ({ code: `module.exports = ${JSON.stringify(text)};` }) };
