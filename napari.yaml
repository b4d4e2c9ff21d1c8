name: napari-orka
display_name: ORKA
categories: [Image Processing, Measurement, IO]
contributions:
  commands:
    - id: napari-orka.widget
      title: Track and stabilise
      python_name: napari_orka.plugin.widget:OrkaWidget
    - id: napari-orka.get_reader
      title: Open with its axes and calibration
      python_name: napari_orka.plugin.reader:get_reader
    - id: napari-orka.write_tracks
      title: Save ORKA tracks
      python_name: napari_orka.plugin.writer:write_paths
    - id: napari-orka.write_paths
      title: Save ORKA paths
      python_name: napari_orka.plugin.writer:write_paths
    - id: napari-orka.write_image
      title: Save a calibrated stack
      python_name: napari_orka.plugin.writer:write_image
    - id: napari-orka.write_labels
      title: Save calibrated labels
      python_name: napari_orka.plugin.writer:write_labels
    - id: napari-orka.microscopy_movie
      title: Generate a microscopy movie
      python_name: napari_orka.plugin.samples:microscopy_movie
    - id: napari-orka.dividing_nuclei
      title: Generate dividing nuclei
      python_name: napari_orka.plugin.samples:dividing_nuclei
    - id: napari-orka.drifting_stack
      title: Generate a drifting stack
      python_name: napari_orka.plugin.samples:drifting_stack
    - id: napari-orka.kymograph
      title: Generate a kymograph
      python_name: napari_orka.plugin.samples:kymograph
    - id: napari-orka.seismic_gather
      title: Generate a seismic gather
      python_name: napari_orka.plugin.samples:seismic_gather
    - id: napari-orka.gaussian
      title: Generate the paper's Gaussian
      python_name: napari_orka.plugin.samples:gaussian
  widgets:
    - command: napari-orka.widget
      display_name: Track and stabilise
  readers:
    - command: napari-orka.get_reader
      accepts_directories: true
      filename_patterns:
        ["*.sgy", "*.segy", "*.orka", "*.tif", "*.tiff", "*.btf", "*.tf8", "*.zarr",
         "*.mp4", "*.m4v", "*.mov", "*.avi", "*.mkv", "*.webm"]
  writers:
    - command: napari-orka.write_tracks
      display_name: table, TrackMate or result
      layer_types: [tracks]
      filename_extensions: [.csv, .xml, .orka]
    # Not .csv or .tif, which stay with napari's own writers for these layers.
    - command: napari-orka.write_paths
      display_name: result or TrackMate
      layer_types: [shapes]
      filename_extensions: [.orka, .xml]
    - command: napari-orka.write_image
      display_name: calibrated stack
      layer_types: [image]
      filename_extensions: [.ome.tif, .ome.tiff, .sgy, .segy]
    - command: napari-orka.write_labels
      display_name: calibrated labels or result
      layer_types: [labels]
      filename_extensions: [.ome.tif, .ome.tiff, .orka]
  sample_data:
    - {key: microscopy_movie, display_name: Microscopy movie, command: napari-orka.microscopy_movie}
    - {key: dividing_nuclei, display_name: Dividing nuclei, command: napari-orka.dividing_nuclei}
    - {key: drifting_stack, display_name: Drifting stack, command: napari-orka.drifting_stack}
    - {key: kymograph, display_name: Kymograph, command: napari-orka.kymograph}
    - {key: seismic_gather, display_name: Seismic gather, command: napari-orka.seismic_gather}
    - {key: gaussian, display_name: Gaussian of the paper, command: napari-orka.gaussian}
