from vulnspark.cli import main

main()
