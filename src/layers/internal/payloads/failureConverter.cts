// The SDK loads this file with `require`, uncompiled when ztemporal runs from source: keep it plain CommonJS.
const { DefaultFailureConverter } = require("@temporalio/common")

module.exports.failureConverter = new DefaultFailureConverter({ encodeCommonAttributes: true })
