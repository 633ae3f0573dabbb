-- Routes segmentations from Orthanc to carepacs. In orthanc.json:
--
--   "LuaScripts": ["orthanc-route.lua"],
--   "DicomModalities": {"carepacs": ["CAREPACS", "127.0.0.1", 11112]},
--   "UnknownSopClassAccepted": true
--
-- The last lets an older Orthanc take label maps. Orthanc does not retry a send
-- that failed, so also give its peer a poll_interval in carepacs: whatever
-- arrived while carepacs was down is then fetched.
--
-- luacheck: globals OnStoredInstance
-- luacheck: read globals RestApiPost DumpJson

---The key in DicomModalities.
---@type string
local MODALITY = 'carepacs'

---dicom.ae_title in the carepacs configuration.
---@type string
local AE_TITLE = 'CAREPACS'

---Reports and summaries are not among these, so nothing can loop.
---@type table<string, boolean>
local ROUTED_CLASSES = {
  ['1.2.840.10008.5.1.4.1.1.66.4'] = true, -- Segmentation
  ['1.2.840.10008.5.1.4.1.1.66.7'] = true, -- Label Map Segmentation
  -- Most Parametric Maps are not probabilities. Add this for a model that writes them:
  -- ['1.2.840.10008.5.1.4.1.1.30'] = true,
}

---Orthanc calls this for each instance that it receives.
---@param id string
---@param tags table<string, any>
---@param origin {RequestOrigin: string, RemoteAet: string?}
function OnStoredInstance(id, tags, _, origin)
  if not ROUTED_CLASSES[tags.SOPClassUID] then return end
  if origin.RequestOrigin == 'Lua' or origin.RemoteAet == AE_TITLE then return end
  -- As a job, so that a slow receiver does not hold Orthanc up.
  RestApiPost('/modalities/' .. MODALITY .. '/store', DumpJson({Resources = {id}, Synchronous = false}, true))
end
