# The configuration under docker-compose.yml, which mounts this folder. Put
# calibration files beside it. docs/configuration.md has every key.

# Every interface of the container. Compose decides what the host sees.
dicom: {listen: "0.0.0.0:11112"}
http: {listen: "0.0.0.0:8080", public_url: "http://127.0.0.1:8080"}

peers:
  # Orthanc does not retry a route that failed, so carepacs also polls it.
  - {name: orthanc, ae_title: ORTHANC, address: "orthanc:4242", reports: true, poll_interval: 1m}

models:
  - name: brain
    match: {algorithm_name: my-brain-model}
    profile: ntr-brats
    # Until it has a calibration, every case goes to review.
    # calibration: brain.json
