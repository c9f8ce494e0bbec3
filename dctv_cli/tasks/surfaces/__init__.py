"""What the tasks do with meshes and point clouds."""
